#pragma once

#include <numeric>

#include "cpu/dense/qr.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The start for graded matrices (Drmac and Veselic): QR with sorted rows and pivoted columns. Its
 * error is small in every row and column, and Jacobi needs few sweeps on R^H.
 */
template <class T>
class PivotedQr {
 public:
  using L = InRows<T>;

  /** Its memory comes from the worker's scratch, in the caller's scope. */
  PivotedQr(const Matrix<L>& a, const Worker& worker)
      : q_(Reflectors<L>::in(Matrix<L>::take(worker.scratch(), a.rows, a.columns), 0,
                             worker.scratch())),
        rAdjoint_(Matrix<L>::take(worker.scratch(), a.columns, a.columns)),
        rowOrder_(worker.scratch().take<Index>(a.rows)) {
    const Scratch::Scope scope(worker.scratch());
    sortRows(a, worker.scratch());
    factor(worker);
  }

  /** Its rows are in the order of A's columns, so its left vectors are A's right ones. */
  [[nodiscard]] const Matrix<L>& rAdjoint() const { return rAdjoint_; }

  /** A's left vectors from those of R, in new scratch memory. */
  [[nodiscard]] Matrix<L> leftVectors(const Matrix<L>& ofR, const Worker& worker) const {
    const auto u = Matrix<L>::take(worker.scratch(), q_.y.rows, ofR.columns);
    applyQ(q_, ofR, u, worker);
    restoreRowOrder(u, worker.scratch());
    return u;
  }

 private:
  using Real = RealOf<T>;

  void restoreRowOrder(const Matrix<L>& matrix, Scratch& scratch) const {
    const Scratch::Scope scope(scratch);
    const auto copy = Matrix<L>::take(scratch, matrix.rows, 1);
    for (Index j = 0; j < matrix.columns; ++j) {
      copy.assign(matrix.columnRange(j, 1));
      for (Index i = 0; i < matrix.rows; ++i) {
        matrix.set(rowOrder_[i], j, copy.get(i, 0));
      }
    }
  }

  void sortRows(const Matrix<L>& a, Scratch& scratch) const {
    auto* packs = scratch.take<typename L::RealPack>(a.packs());
    std::fill_n(packs, a.packs(), L::spread(Real(0)));
    for (Index j = 0; j < a.columns; ++j) {
      for (Index i = 0; i < a.packs(); ++i) {
        packs[i] = larger(packs[i], largestPart(a.column(j)[i]));
      }
    }
    const auto* sizes = reinterpret_cast<const Real*>(packs);
    std::iota(rowOrder_, rowOrder_ + a.rows, 0);
    std::sort(rowOrder_, rowOrder_ + a.rows, [sizes](Index x, Index y) {
      return sizes[x] != sizes[y] ? sizes[x] > sizes[y] : x < y;
    });
    for (Index j = 0; j < a.columns; ++j) {
      for (Index i = 0; i < a.rows; ++i) {
        q_.y.set(i, j, a.get(rowOrder_[i], j));
      }
    }
  }

  void factor(const Worker& worker) const {
    const Matrix<L>& a = q_.y;
    const Index n = a.columns;
    auto* remaining = worker.scratch().take<Real>(n);  // Squared norms below the finished rows.
    auto* trusted = worker.scratch().take<Real>(n);    // Below this, subtracting has lost them.
    auto* columnOrder = worker.scratch().take<Index>(n);
    const auto measure = [&](Index j, Index firstRow) {
      remaining[j] = squaredNorm(a.rowsAround(firstRow), j);
      trusted[j] = remaining[j] * squareRoot(Precision<Real>::kUnitRoundoff);
    };
    for (Index j = 0; j < n; ++j) {
      columnOrder[j] = j;
      measure(j, 0);
    }
    rAdjoint_.setZero();
    for (Index k = 0; k < n; ++k) {
      const Index pivot = std::max_element(remaining + k, remaining + n) - remaining;
      swapColumns(a, k, pivot, true);
      std::swap(columnOrder[k], columnOrder[pivot]);
      remaining[pivot] = remaining[k];
      trusted[pivot] = trusted[k];
      rAdjoint_.set(columnOrder[k], k, conjugate(q_.make(k)));
      reflectRest(k, worker);
      for (Index j = k + 1; j < n; ++j) {
        const T entry = a.get(k, j);
        rAdjoint_.set(columnOrder[j], k, conjugate(entry));
        a.set(k, j, T{});
        remaining[j] -= squaredModulus(entry);
        if (remaining[j] < trusted[j]) {
          measure(j, k);
        }
      }
    }
  }

  void reflectRest(Index k, const Worker& worker) const {
    constexpr Index kTaskColumns = 64;
    const Matrix<L> rest = q_.y.columnsFrom(k + 1);
    worker.forEach(ceilDiv(rest.columns, kTaskColumns), [&](Index task, const Worker& /*helper*/) {
      const Index first = task * kTaskColumns;
      q_.reflect(k, rest.columnRange(first, std::min(kTaskColumns, rest.columns - first)));
    });
  }

  Reflectors<L> q_;
  Matrix<L> rAdjoint_;
  Index* rowOrder_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
