#pragma once

#include "cpu/dense/householder.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** Moves the finished top of column k into r, which starts as zero, and makes reflector k. */
template <class L>
void eliminateColumn(const Reflectors<L>& q, const Matrix<L>& r, Index k) {
  typename L::Pack* source = q.y.column(k);
  typename L::Pack* target = r.column(k);
  for (Index pack = 0; pack * L::kRowsPerPack < k; ++pack) {
    const auto below = L::rowsAfter(pack, k - 1);
    target[pack] = choose(below, L::zero(), source[pack]);
    source[pack] = choose(below, source[pack], L::zero());
  }
  r.set(k, k, q.make(k));
}

/** Blocked Householder QR. Overwrites q.y, which holds the matrix, with the reflectors. */
template <class L>
void factorQr(const Reflectors<L>& q, const Matrix<L>& r, const Worker& worker) {
  const Matrix<L>& a = q.y;
  const Index width = Tuning<L>::factorWidth(a.columns);
  r.setZero();
  for (Index first = 0; first < a.columns; first += width) {
    const Index end = std::min(first + width, a.columns);
    for (Index k = first; k < end; ++k) {
      eliminateColumn(q, r, k);
      q.reflect(k, a.columnRange(k + 1, end - k - 1));
    }
    if (end < a.columns) {
      const Scratch::Scope scope(worker.scratch());
      BlockReflector<L>(q, first, width, worker).applyAdjoint(a.columnsFrom(end));
    }
  }
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
