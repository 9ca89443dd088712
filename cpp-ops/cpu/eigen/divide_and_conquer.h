#pragma once

#include "cpu/eigen/merge.h"
#include "cpu/start/tridiagonal_ql.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The eigensystem of a real tridiagonal matrix of norm near one. It is torn into leaves, which go
 * through the QL iteration side by side in the lanes, and these are merged in pairs.
 */
template <class R>
class DivideAndConquer {
 public:
  using L = InRows<R>;

  /** `values` holds the diagonal, and below[i] joins i and i + 1. The vectors go into q. */
  DivideAndConquer(R* values, const R* below, const Matrix<L>& q)
      : values_(values), below_(below), q_(q), leaves_(ceilDiv(q.rows, kLeaf)) {}

  /** Whether the last step merges two halves; otherwise `solveHalves` does all the work. */
  [[nodiscard]] bool merges() const { return q_.rows > Tuning<L>::kMostRowsForQl; }

  /** Where the second half begins. */
  [[nodiscard]] Index split() const { return border(1, 2); }

  /** Leaves each half's vectors in its block of q. */
  void solveHalves(const Worker& worker) const {
    if (!merges()) {
      return solveWhole(worker.scratch());
    }
    for (Index row = kLeaf; row < q_.rows; row += kLeaf) {
      values_[row - 1] -= absolute(below_[row - 1]);
      values_[row] -= absolute(below_[row - 1]);
    }
    worker.forEach(ceilDiv(leaves_, kWidth),
                   [&](Index group, const Worker& helper) { solveLeaves(group * kWidth, helper); });
    Index parts = 1;
    while (2 * parts < leaves_) {
      parts *= 2;
    }
    for (; parts > 1; parts /= 2) {
      const auto mergePart = [&](Index part, const Worker& helper) {
        merge(part, parts, q_.rows, helper);
      };
      // The few large merges are uneven, so threads share each instead of taking one apiece.
      if (parts >= 4 * Index{worker.width()} || q_.rows / parts < 256) {
        worker.forEach(parts, mergePart);
      } else {
        for (Index part = 0; part < parts; ++part) {
          mergePart(part, worker);
        }
      }
    }
  }

  /**
   * The values come in no particular order, and only the `wanted` ones of largest size are sure to
   * get vectors. The other rows than the two at the split are only combined.
   */
  void mergeHalves(Index wanted, const Worker& worker) const { merge(0, 1, wanted, worker); }

 private:
  using Lanes = InLanes<R>;
  static constexpr Index kWidth = kLanes<R>;
  /** A whole number of packs on every instruction set. */
  static constexpr Index kLeaf = 16;

  [[nodiscard]] Index border(Index part, Index parts) const {
    return std::min(leaves_ * part / parts * kLeaf, q_.rows);
  }

  void merge(Index part, Index parts, Index wanted, const Worker& worker) const {
    const Index first = border(part, parts);
    const Index split = border(2 * part + 1, 2 * parts);
    const Index size = border(part + 1, parts) - first;
    if (first < split && split < first + size) {
      const Scratch::Scope scope(worker.scratch());
      Merge<R>(q_.rowRange(first, size).columnRange(first, size), values_ + first, split - first,
               worker)
          .run(below_[split - 1], wanted);
    }
  }

  /** Matrices go into QL upside down: their large entries come first, and it wants them last. */
  void solveWhole(Scratch& scratch) const {
    const Index n = q_.rows;
    const Tridiagonal<L> t{values_, scratch.take<R>(n), n};
    std::reverse(values_, values_ + n);
    std::reverse_copy(below_, below_ + n - 1, t.below);
    t.below[n - 1] = 0;
    q_.setZero();
    for (Index j = 0; j < n; ++j) {
      q_.set(n - 1 - j, j, 1);
    }
    diagonalize(t, q_);
  }

  void solveLeaves(Index firstLeaf, const Worker& worker) const {
    Scratch& scratch = worker.scratch();
    const Tridiagonal<Lanes> t{scratch.take<Vec<R>>(kLeaf), scratch.take<Vec<R>>(kLeaf), kLeaf};
    std::fill_n(t.diagonal, kLeaf, Lanes::zero());
    std::fill_n(t.below, kLeaf, Lanes::zero());
    const Index firstRow = firstLeaf * kLeaf;
    const Index endRow = std::min(firstRow + kWidth * kLeaf, q_.rows);
    const auto laneOf = [&](Index row) { return (row - firstRow) / kLeaf; };
    const auto placeOf = [&](Index row) { return kLeaf - 1 - row % kLeaf; };
    for (Index row = firstRow; row < endRow; ++row) {
      t.diagonal[placeOf(row)].raw[laneOf(row)] = values_[row];
      t.below[placeOf(row)].raw[laneOf(row)] = row % kLeaf == 0 ? 0 : below_[row - 1];
    }
    const auto vectors = Matrix<Lanes>::take(scratch, kLeaf, kLeaf);
    vectors.setIdentity();
    diagonalize(t, vectors);
    q_.columnRange(firstRow, endRow - firstRow).setZero();
    for (Index j = firstRow; j < endRow; ++j) {
      const Index lane = laneOf(j);
      values_[j] = t.diagonal[placeOf(j)].raw[lane];
      for (Index i = j & -kLeaf, end = std::min(i + kLeaf, endRow); i < end; ++i) {
        q_.set(i, j, vectors.get(placeOf(i), placeOf(j)).raw[lane]);
      }
    }
  }

  /** The QL iteration, for a matrix of any norm up to one. */
  template <class Layout>
  static void diagonalize(const Tridiagonal<Layout>& t, const Matrix<Layout>& vectors) {
    auto sum = constant<Layout>(squaredModulus(Precision<R>::kUnitRoundoff));
    for (Index i = 0; i < t.size; ++i) {
      sum = sum + absolute(t.diagonal[i]) + absolute(t.below[i]);
    }
    const auto scale = roughReciprocal(sum);
    for (Index i = 0; i < t.size; ++i) {
      t.diagonal[i] = t.diagonal[i] * scale;
      t.below[i] = t.below[i] * scale;
    }
    Prefetcher nothingToFetch({});
    TridiagonalQl<Layout>(t).diagonalize(vectors, nothingToFetch);
    for (Index j = 0; j < t.size; ++j) {
      t.diagonal[j] = t.diagonal[j] / scale;
      scaleColumn(vectors, j, constant<Layout>(1) / squareRoot(squaredNorm(vectors, j)));
    }
  }

  R* values_;
  const R* below_;
  Matrix<L> q_;
  Index leaves_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
