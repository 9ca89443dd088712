#pragma once

#include "cpu/dense/permute.h"
#include "cpu/dense/product.h"
#include "cpu/eigen/secular_equation.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * One step of Cuppen's divide and conquer: the eigensystems of two halves of a tridiagonal matrix
 * become that of the whole, in no particular order.
 */
template <class R>
class Merge {
 public:
  using L = InRows<R>;

  /** `q` is block diagonal, and its second block begins at `split`, which starts a pack. */
  Merge(const Matrix<L>& q, R* values, Index split, const Worker& worker)
      : q_(q),
        values_(values),
        split_(split),
        z_(worker.scratch().take<R>(q.columns)),
        reach_(worker.scratch().take<Reach>(q.columns)),
        coupled_(worker.scratch().take<Index>(q.columns)),
        worker_(worker) {}

  /** Only the `wanted` values of largest size are sure to get their vectors. */
  void run(R coupling, Index wanted) {
    const R weight = 2 * absolute(coupling);
    const R rootOfHalf = squareRoot(R(0.5));
    for (Index j = 0; j < q_.columns; ++j) {
      reach_[j] = j < split_ ? kTop : kBottom;
      z_[j] = j < split_ ? q_.get(split_ - 1, j) * rootOfHalf
                         : q_.get(split_, j) * (coupling < 0 ? -rootOfHalf : rootOfHalf);
    }
    deflate(weight);
    if (count_ == 0) {
      return;
    }
    // The scale is a power of two, since rounding the poles would change the gaps between them.
    const R scale = std::ldexp(R(1), -std::ilogb(weight) - 1);
    const R zScale = squareRoot(weight * scale);
    auto* poles = worker_.scratch().take<R>(count_);
    auto* z = worker_.scratch().take<R>(count_);
    for (Index i = 0; i < count_; ++i) {
      poles[i] = values_[coupled_[i]] * scale;
      z[i] = z_[coupled_[i]] * zScale;
    }
    const SecularEquation<R> equation(poles, z, count_, worker_);
    Seating seating = arrange(equation, poles);
    orderValues(equation, 1 / scale, seating);
    // A half at a time copies half as much, but makes the equation's vectors twice.
    const Index together = q_.rows < Tuning<L>::kFewestColumnsToSpareMemory ? 2 : 1;
    for (Index half = 0; half < 2; half += together) {
      combine(equation, seating, half, half + together, std::min(wanted, count_));
    }
  }

 private:
  /** The halves of the rows in which a column is not zero. */
  enum Reach : std::uint8_t { kTop, kBoth, kBottom };

  /** Half of the rows, and the run of places whose columns are not zero there. */
  struct Half {
    Matrix<L> rows;
    Index firstPlace;
    Index places;
  };

  /** The coupled columns take places in the order of their reach. The new ones go to the front. */
  struct Seating {
    Matrix<L> terms;  // Of the equation, by place.
    Index* columns;   // By place.
    Half halves[2];
    Index* roots = nullptr;  // By new column.
    Index* moves = nullptr;  // Where a column that stands there now must go, or 0 if it is coupled.
  };

  /**
   * Lists the columns that are still coupled, by ascending value. Each tolerance is relative to
   * the value at hand and not to the largest, which would blur the small ones.
   */
  void deflate(R weight) {
    constexpr R kShare = 2 * Precision<R>::kUnitRoundoff;
    // The matrix has a norm near one, so nothing this small matters.
    constexpr R kFloor = kShare * kShare;
    const Index* order = descendingOrder(values_, q_.columns, worker_.scratch());
    for (Index place = q_.columns - 1; place >= 0; --place) {
      const Index j = order[place];
      const R tolerance = larger(kShare * larger(absolute(values_[j]), weight), kFloor);
      if (absolute(z_[j]) * weight <= tolerance) {
        continue;
      }
      if (count_ > 0 && foldInto(j, coupled_[count_ - 1], tolerance)) {
        --count_;
      }
      coupled_[count_++] = j;
    }
  }

  /** If the two values are close enough, rotates all of the coupling of `other` into column j. */
  bool foldInto(Index j, Index other, R tolerance) {
    const R squared = z_[j] * z_[j] + z_[other] * z_[other];
    const R gap = values_[j] - values_[other];
    if (absolute(gap * z_[j] * z_[other]) > tolerance * squared) {
      return false;
    }
    const R radius = squareRoot(squared);
    const auto cosine = L::spread(z_[j] / radius);
    const auto sine = L::spread(z_[other] / radius);
    for (Index i = 0; i < q_.packs(); ++i) {
      const auto x = q_.column(j)[i];
      const auto y = q_.column(other)[i];
      q_.column(j)[i] = mulAdd(x, cosine, y * sine);
      q_.column(other)[i] = mulSub(x, sine, y * cosine);
    }
    const R moved = gap * (z_[other] * z_[other] / squared);
    values_[j] -= moved;
    values_[other] += moved;
    z_[j] = radius;
    reach_[j] = reach_[j] == reach_[other] ? reach_[j] : kBoth;
    return true;
  }

  [[nodiscard]] Seating arrange(const SecularEquation<R>& equation, const R* poles) const {
    Index counts[3] = {};
    for (Index i = 0; i < count_; ++i) {
      ++counts[reach_[coupled_[i]]];
    }
    const Index bottomFirst = counts[kTop] & -L::kRowsPerPack;
    const Seating seating{Matrix<L>::take(worker_.scratch(), count_, 2),
                          worker_.scratch().take<Index>(count_),
                          {{q_.rowRange(0, split_), 0, counts[kTop] + counts[kBoth]},
                           {q_.rowsAround(split_), bottomFirst, count_ - bottomFirst}}};
    Index places[3] = {0, counts[kTop], counts[kTop] + counts[kBoth]};
    for (Index i = 0; i < count_; ++i) {
      const Index place = places[reach_[coupled_[i]]]++;
      seating.terms.set(place, 0, poles[i]);
      seating.terms.set(place, 1, equation.exactZ(i));
      seating.columns[place] = coupled_[i];
    }
    return seating;
  }

  /** The roots come first, by descending size, and the deflated values behind them. */
  void orderValues(const SecularEquation<R>& equation, R unit, Seating& seating) const {
    seating.roots = worker_.scratch().take<Index>(count_);
    seating.moves = worker_.scratch().take<Index>(count_);
    auto* vacant = worker_.scratch().take<bool>(q_.columns);
    std::fill_n(vacant, q_.columns, false);
    for (Index i = 0; i < count_; ++i) {
      vacant[coupled_[i]] = true;
    }
    for (Index j = 0, target = count_, low = 0, high = count_ - 1; j < count_; ++j) {
      seating.moves[j] = 0;
      if (!vacant[j]) {
        target = std::find(vacant + target, vacant + q_.columns, true) - vacant;
        seating.moves[j] = target;
        values_[target++] = values_[j];
      }
      seating.roots[j] =
          absolute(equation.root(low)) > absolute(equation.root(high)) ? low++ : high--;
      values_[j] = equation.root(seating.roots[j]) * unit;
    }
  }

  /** Frees the front for the new columns. Returns the coupled ones, in new scratch memory. */
  [[nodiscard]] Matrix<L> gather(const Seating& seating, const Half& half) const {
    const Matrix<L>& rows = half.rows;
    const auto sources = Matrix<L>::take(worker_.scratch(), rows.rows, half.places);
    forEachColumn(sources, worker_, [&](Index j) {
      std::copy_n(rows.column(seating.columns[half.firstPlace + j]), rows.packs(),
                  sources.column(j));
    });
    for (Index j = 0; j < count_; ++j) {
      if (seating.moves[j] > 0) {
        std::copy_n(rows.column(j), rows.packs(), rows.column(seating.moves[j]));
      }
    }
    return sources;
  }

  void combine(const SecularEquation<R>& equation, const Seating& seating, Index firstHalf,
               Index endHalf, Index wanted) const {
    const Scratch::Scope scope(worker_.scratch());
    Matrix<L> sources[2];
    for (Index half = firstHalf; half < endHalf; ++half) {
      sources[half] = gather(seating, seating.halves[half]);
    }
    // Vectors are multiplied where they are made, since moving them between cores costs more.
    const Index teams = Tuning<L>::mergeTeams(wanted, worker_.width());
    const Index most = std::min(Tuning<L>::vectorsAtOnce(q_.rows, teams), wanted);
    worker_.forEach(teams, [&](Index team, const Worker& helper) {
      const Worker leader = helper.withWidth(static_cast<int>((worker_.width() + team) / teams));
      const auto room = Matrix<L>::take(leader.scratch(), count_, most);
      const Index end = wanted * (team + 1) / teams;
      for (Index first = wanted * team / teams; first < end; first += most) {
        const Matrix<L> vectors = room.columnRange(0, std::min(most, end - first));
        forEachColumn(vectors, leader, [&](Index j) {
          equation.eigenvector(seating.roots[first + j], seating.terms, vectors.columnRange(j, 1));
        });
        for (Index half = firstHalf; half < endHalf; ++half) {
          const Half& part = seating.halves[half];
          product(part.rows.columnRange(first, vectors.columns), Update::kAssign, sources[half],
                  vectors.rowsAround(part.firstPlace), leader);
        }
      }
    });
  }

  Matrix<L> q_;
  R* values_;
  Index split_;
  R* z_;
  Reach* reach_;
  Index* coupled_;
  Index count_ = 0;
  const Worker& worker_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
