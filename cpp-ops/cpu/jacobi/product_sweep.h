#pragma once

#include "cpu/dense/multiply.h"
#include "cpu/jacobi/gram_survey.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * A sweep for columns that are nearly orthogonal. Rotations whose squares vanish in rounding
 * commute, so all of them are one product, A (I + X). The few others are applied one by one.
 */
template <class L>
class ProductSweep {
 public:
  struct Census {
    Index small = 0;
    Index large = 0;
  };

  ProductSweep(const Iterate<L>& iterate, const GramSurvey<L>& survey)
      : iterate_(iterate), survey_(survey) {
    const auto n = static_cast<Real>(iterate.a.columns);
    // (I + X)^H (I + X) = I - X^2, whose entries are at most n times the square of this.
    largestAngle_ = RealPack(2 * squareRoot(Precision<Real>::kUnitRoundoff / n));
    // A graded pair has a small angle even when far from orthogonal, and then the order matters.
    const auto root = L::spread(iterate.test.rootTolerance);
    largestExcess_ = RealPack(1 / (4 * n)) / (root * root);
  }

  /** Counts the pairs that fail the test, by the size of their rotation. */
  [[nodiscard]] Census census() const {
    Census census;
    survey_.forEachPack([&](const Entries& entries) {
      const auto failed = largestPart(entries.products) > entries.limits;
      const auto small = isSmall(entries);
      census.small += __builtin_popcount(laneBits(failed && small));
      census.large += __builtin_popcount(laneBits(failed && !small));
    });
    return census;
  }

  /** Sweeps the lanes in `where`. Overwrites the survey's Gram matrix. */
  void apply(typename L::Flag where, const Worker& worker) const {
    Pairs pairs(iterate_.a.columns, worker.scratch());
    const auto active = L::spread(where);
    applyProduct(worker, [&](const Entries& entries) {
      const auto small = active && isSmall(entries);
      pairs.add(entries, active && !small && nearlyFails(entries));
      return small;
    });
    rotateEach(pairs);
  }

  /**
   * Takes out of the later columns what they hold of the first `count`. Those must be nearly
   * orthogonal to one another, so that the order does not matter. Overwrites the Gram matrix.
   */
  void separateLeading(Index count, const Worker& worker) const {
    applyProduct(worker, [&](const Entries& entries) {
      return Mask<Real>(entries.column < count) && hasSmallAngle(entries);
    });
  }

  /** The same sweep without the product, which does not pay for a few pairs. */
  void applyOneByOne(const Worker& worker) const {
    Pairs pairs(iterate_.a.columns, worker.scratch());
    survey_.forEachPack([&](const Entries& entries) { pairs.add(entries, nearlyFails(entries)); });
    rotateEach(pairs);
  }

 private:
  using Real = typename L::Real;
  using Pack = typename L::Pack;
  using RealPack = typename L::RealPack;
  using Entries = typename GramSurvey<L>::Entries;

  struct Pair {
    std::int32_t first;
    std::int32_t second;
    typename L::Flag where;
  };

  struct Pairs {
    Pair* items;
    Index count = 0;

    Pairs(Index n, Scratch& scratch) : items(scratch.take<Pair>(n / 2, n)) {}

    BATCH_SVD_INLINE void add(const Entries& entries, Mask<Real> wanted) {
      L::forEachRow(entries.pack, wanted, [&](Index row, typename L::Flag where) {
        items[count++] = {static_cast<std::int32_t>(entries.column), static_cast<std::int32_t>(row),
                          where};
      });
    }
  };

  /** A pair that only just passes could fail after more rounding, and cost another sweep. */
  static constexpr Real kMargin = 0.75;

  static BATCH_SVD_INLINE Mask<Real> nearlyFails(const Entries& entries) {
    return largestPart(entries.products) > entries.limits * RealPack(kMargin);
  }

  [[nodiscard]] BATCH_SVD_INLINE Mask<Real> hasSmallAngle(const Entries& entries) const {
    return largestPart(entries.products) < absolute(entries.gaps) * largestAngle_ &&
           entries.limits < RealPack(Precision<Real>::kLargest);
  }

  [[nodiscard]] BATCH_SVD_INLINE Mask<Real> isSmall(const Entries& entries) const {
    return hasSmallAngle(entries) &&
           largestPart(entries.products) < entries.limits * largestExcess_;
  }

  template <class Select>
  void applyProduct(const Worker& worker, Select select) const {
    const Matrix<L>& x = survey_.gram();
    survey_.forEachPack([&](const Entries& entries) {
      const Pack angles = entries.products * (RealPack(Real(1)) / entries.gaps);
      x.column(entries.column)[entries.pack] = choose(select(entries), angles, L::zero());
    });
    makeSkew(x);
    multiply<L>(iterate_.a, Update::kAdd, iterate_.a, x, worker);
    multiply<L>(iterate_.v, Update::kAdd, iterate_.v, x, worker);
  }

  /** Fills the upper triangle from the lower. */
  static void makeSkew(const Matrix<L>& x) {
    constexpr Index kStrip = 16;  // So that the cache lines of a row are used more than once.
    for (Index strip = 0; strip < x.columns; strip += kStrip) {
      for (Index j = strip; j < x.columns; ++j) {
        for (Index i = strip; i < std::min(strip + kStrip, j); ++i) {
          x.set(i, j, -conjugate(x.get(j, i)));
        }
      }
    }
    for (Index j = 0; j < x.columns; ++j) {
      x.set(j, j, scalarOf<L>(0));
    }
  }

  void rotateEach(const Pairs& pairs) const {
    const Matrix<L>& a = iterate_.a;
    for (const Pair* pair = pairs.items; pair != pairs.items + pairs.count; ++pair) {
      const Pack* x = a.column(pair->first);
      const Pack* y = a.column(pair->second);
      typename L::Scalar products[4];
      DotTile<L, 2, 2>{{x, y}, {x, y}}.compute(a.packs(), products);
      const PairGram<typename L::Scalar> gram{realPart(products[0]), realPart(products[3]),
                                              products[2]};
      const auto limit = iterate_.test.bound(gram.xx) * iterate_.test.bound(gram.yy);
      const auto wanted = pair->where && largestPart(gram.xy) > limit * constant<L>(kMargin);
      if (any(wanted)) {
        const auto rotation = rotationWhere<L>(wanted, gram);
        rotateColumns(a, pair->first, pair->second, rotation);
        rotateColumns(iterate_.v, pair->first, pair->second, rotation);
      }
    }
  }

  const Iterate<L>& iterate_;
  const GramSurvey<L>& survey_;
  RealPack largestAngle_;
  RealPack largestExcess_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
