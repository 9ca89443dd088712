#pragma once

#include <new>
#include <numeric>

#include "cpu/jacobi/single_rotations.h"
#include "cpu/jacobi/stall_guard.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** (I + X)^H (I + X) = I - X^2, whose entries are at most n times the square of this. */
template <class Real>
BATCH_SVD_INLINE Real largestCommutingAngle(Index n) {
  return 2 * squareRoot(Precision<Real>::kUnitRoundoff / static_cast<Real>(n));
}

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
    bool beyondNoise = false;  // See kNoiseRange.
  };

  ProductSweep(const Iterate<L>& iterate, const GramSurvey<L>& survey, const Worker& worker)
      : iterate_(iterate),
        survey_(survey),
        worker_(worker),
        parts_(survey.partsFor(worker.width())) {
    const auto n = static_cast<Real>(iterate.a.columns);
    largestAngle_ = RealPack(largestCommutingAngle<Real>(iterate.a.columns));
    // A graded pair has a small angle even when far from orthogonal, and then the order matters.
    const auto root = L::spread(iterate.test.rootTolerance);
    largestExcess_ = RealPack(1 / (4 * n)) / (root * root);
  }

  /** Counts the pairs that fail the test, by the size of their rotation. */
  [[nodiscard]] Census census() const {
    auto* ofParts = worker_.scratch().template take<Census>(parts_.count);
    worker_.forEach(parts_.count,
                    [&](Index part, const Worker& /*helper*/) { ofParts[part] = censusOf(part); });
    return std::accumulate(ofParts, ofParts + parts_.count, Census{}, [](Census x, Census y) {
      return Census{x.small + y.small, x.large + y.large, x.beyondNoise || y.beyondNoise};
    });
  }

  /** Sweeps the lanes in `where`. Overwrites the survey's Gram matrix. */
  void apply(typename L::Flag where) const {
    const Index n = iterate_.a.columns;
    Singles singles(n / 2 * n, worker_.scratch());
    sweepFrom(0, L::spread(where), &singles);
  }

  /**
   * The same for one matrix. After a start it is mostly the short columns that fail, and they
   * hardly move the long ones, so the product changes only the later columns. Returns how many it
   * has left as they were, in whole packs, after moving those to the front.
   */
  [[nodiscard]] Index applyToTail() const {
    Scratch& scratch = worker_.scratch();
    const Index* changing = countChanges();
    const Index first = chooseTail(changing);
    auto* singles = scratch.take<Singles>(parts_.count);
    for (Index part = 0; part < parts_.count; ++part) {
      const Index* counts = changing + part * (survey_.gram().packs() + 1);
      new (singles + part) Singles(
          std::accumulate(counts, counts + 1 + ceilDiv(first, L::kRowsPerPack), Index{0}), scratch);
    }
    sweepFrom(first, Mask<Real>(true), singles);
    auto* changed = scratch.take<bool>(iterate_.a.columns);
    std::fill_n(changed, first, false);
    std::for_each_n(singles, parts_.count, [&](const Singles& list) { list.markColumns(changed); });
    Index untouched = first;
    for (Index j = first - 1; j >= 0; --j) {
      if (changed[j] && --untouched != j) {
        swapColumns(iterate_.a, j, untouched, true);
        swapColumns(iterate_.v, j, untouched, true);
      }
    }
    return untouched & -L::kRowsPerPack;
  }

 private:
  using Real = typename L::Real;
  using Pack = typename L::Pack;
  using RealPack = typename L::RealPack;
  using Entries = typename GramSurvey<L>::Entries;
  using Singles = SingleRotations<L>;

  static BATCH_SVD_INLINE Mask<Real> nearlyFails(const Entries& entries) {
    return largestPart(entries.products) > entries.limits * RealPack(kShareOfLimitToRotate<Real>);
  }

  [[nodiscard]] BATCH_SVD_INLINE Mask<Real> isSmall(const Entries& entries) const {
    const RealPack size = largestPart(entries.products);
    return size < absolute(entries.gaps) * largestAngle_ &&
           size < entries.limits * largestExcess_ &&
           entries.limits < RealPack(Precision<Real>::kLargest);
  }

  /** Whether the later column is much the shorter, and the other would hardly change. */
  [[nodiscard]] BATCH_SVD_INLINE Mask<Real> sparesColumn(const Entries& entries) const {
    constexpr Real kNegligibleAngle = 8 * Precision<Real>::kUnitRoundoff;
    return largestPart(entries.products) < entries.gaps * RealPack(kNegligibleAngle) &&
           entries.gaps > L::spread(survey_.squaredNorm(entries.column) * constant<L>(0.75));
  }

  [[nodiscard]] Census censusOf(Index part) const {
    Census census;
    survey_.forEachPack(
        parts_, part, [&](const Entries& entries) __attribute__((always_inline)) {
          const auto failed = largestPart(entries.products) > entries.limits;
          if (any(failed)) {
            const auto small = isSmall(entries);
            census.small += __builtin_popcount(laneBits(failed && small));
            census.large += __builtin_popcount(laneBits(failed && !small));
            census.beyondNoise |=
                any(largestPart(entries.products) > entries.limits * RealPack(Real(kNoiseRange)));
          }
        });
    return census;
  }

  /**
   * For each part, in new scratch memory: its large rotations, and then all of its rotations by the
   * first pack of columns that they change.
   */
  [[nodiscard]] const Index* countChanges() const {
    const Index length = 1 + survey_.gram().packs();
    auto* all = worker_.scratch().template take<Index>(parts_.count, length);
    worker_.forEach(parts_.count, [&](Index part, const Worker& /*helper*/) {
      Index* counts = all + part * length;
      std::fill_n(counts, length, 0);
      survey_.forEachPack(
          parts_, part, [&](const Entries& entries) __attribute__((always_inline)) {
            const auto nearly = nearlyFails(entries);
            if (any(nearly)) {
              const auto small = isSmall(entries);
              const auto sparing = small && sparesColumn(entries);
              counts[0] += __builtin_popcount(laneBits(nearly && !small));
              counts[1 + entries.pack] += __builtin_popcount(laneBits(nearly && sparing));
              counts[1 + entries.column / L::kRowsPerPack] +=
                  __builtin_popcount(laneBits(nearly && !sparing));
            }
          });
    });
    return all;
  }

  /** Pairs that would change a column before the tail are rotated singly, which has its price. */
  [[nodiscard]] Index chooseTail(const Index* changing) const {
    const Index n = iterate_.a.columns;
    const Index packs = survey_.gram().packs();
    Index best = 0;
    Index leastCost = Tuning<L>::sweepCost(n, n, 0);
    for (Index pack = 0, singles = 0; pack < packs; ++pack) {
      for (Index part = 0; part < parts_.count; ++part) {
        singles += changing[part * (packs + 1) + 1 + pack];
      }
      const Index first = std::min((pack + 1) * L::kRowsPerPack, n);
      if (const Index cost = Tuning<L>::sweepCost(n, n - first, singles); cost < leastCost) {
        best = first;
        leastCost = cost;
      }
    }
    return best;
  }

  /** The product changes the columns from `first` on. Each part has a list for the other pairs. */
  void sweepFrom(Index first, Mask<Real> active, Singles* singles) const {
    const Matrix<L>& x = survey_.gram();
    if (first < survey_.settled()) {
      x.rowRange(first, survey_.settled() - first).setZero();
    }
    worker_.forEach(parts_.count, [&](Index part, const Worker& /*helper*/) {
      singles[part] = findAngles(part, first, active, singles[part]);
    });
    makeSkew(x, first);
    const Matrix<L> angles = x.columnsFrom(first);
    product<L>(iterate_.a.columnsFrom(first), Update::kAdd, iterate_.a, angles, worker_);
    // The angles with the spared columns are below rounding. Only A's short columns can feel them.
    const Index felt = iterate_.evenColumns && first < x.rows ? first : 0;
    product<L>(iterate_.v.columnsFrom(first), Update::kAdd, iterate_.v.columnsFrom(felt),
               angles.rowsAround(felt), worker_);
    std::for_each_n(singles, parts_.count, [&](const Singles& list) { list.apply(iterate_); });
  }

  /** Writes the product's angles over the Gram matrix, and returns the list with the other pairs.
   */
  [[nodiscard]] Singles findAngles(Index part, Index first, Mask<Real> active, Singles list) const {
    const Matrix<L> x = survey_.gram();
    survey_.forEachPack(
        parts_, part, [&](const Entries& entries) __attribute__((always_inline)) {
          if (entries.pack * L::kRowsPerPack < first) {
            list.add(entries, active && nearlyFails(entries));
            return;
          }
          const auto small = active && isSmall(entries);
          const auto taken = entries.column < first ? small && sparesColumn(entries) : small;
          list.add(entries, active && !taken && nearlyFails(entries));
          const Pack angles = entries.products * (RealPack(Real(1)) / entries.gaps);
          x.column(entries.column)[entries.pack] = choose(taken, angles, L::zero());
        });
    return list;
  }

  /** Fills the upper triangle from the lower, in the columns from `first` on. */
  void makeSkew(const Matrix<L>& x, Index first) const {
    constexpr Index kSide = L::kRowsPerPack;
    if constexpr (!kInLanes<L>) {
      worker_.forEach(parts_.count, [&](Index part, const Worker& /*helper*/) {
        const Index end = parts_.start(part + 1);
        for (Index left = roundUp(parts_.start(part), kSide); left < end; left += kSide) {
          const Index top = std::max(left + kSide, first);
          if (top < x.rows) {
            adjointOfStrip(x.rowsAround(top), left, x.column(top) + left / kSide, x.stride);
          }
        }
      });
    }
    forEachColumn(x.columnsFrom(first), worker_, [&](Index place) {
      const Index j = first + place;
      const Index mirrored = kInLanes<L> ? 0 : j & -kSide;
      scaleColumn(x.rowRange(0, mirrored), j, constant<L>(-1));
      for (Index i = mirrored; i < j; ++i) {
        x.set(i, j, -conjugate(x.get(j, i)));
      }
      x.set(j, j, scalarOf<L>(0));
    });
  }

  const Iterate<L>& iterate_;
  const GramSurvey<L>& survey_;
  const Worker& worker_;
  TriangleParts parts_;
  RealPack largestAngle_;
  RealPack largestExcess_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
