#pragma once

#include "cpu/jacobi/product_sweep.h"
#include "cpu/start/eigen_start.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * Columns near rounding level, as in a matrix of low rank, still lean on the first `count`. A start
 * that ignored this would be undone by the next sweep. The middle one stands for them all.
 */
template <class L>
void separateIfLeaning(const Iterate<L>& iterate, Index count, const Worker& worker) {
  const Matrix<L>& a = iterate.a;
  const Index probe = (count + a.columns) / 2;
  typename L::Real shared = 0;
  for (Index j = 0; j < count; ++j) {
    const auto product = dot<L>(a.column(j), a.column(probe), a.packs());
    shared += squaredModulus(product * (1 / squareRoot(squaredNorm(a, j))));
  }
  if (shared >
      squaredNorm(a, probe) * squareRoot(Precision<typename L::Real>::kUnitRoundoff) / 16) {
    const Scratch::Scope scope(worker.scratch());
    const GramSurvey<L> survey(iterate, worker);
    ProductSweep<L>(iterate, survey).separateLeading(count, worker);
  }
}

/**
 * The eigenvector start for one matrix. A Gram matrix resolves only the top of a wide spectrum, so
 * the columns that come out short get a start of their own, and so on down. Returns false, with
 * nothing changed, if the columns are graded.
 */
template <class L>
bool startInStages(const Iterate<L>& iterate, const Worker& worker) {
  using Real = typename L::Real;
  const Real rootRoundoff = squareRoot(Precision<Real>::kUnitRoundoff);
  const Index n = iterate.a.columns;
  Prefetcher nothingToFetch({});
  for (Index first = 0; first + Tuning<L>::kFewestColumnsToStart <= n;) {
    if (first > 0) {
      separateIfLeaning(iterate, first, worker);
    }
    const Scratch::Scope scope(worker.scratch());
    const Iterate<L> rest = iterate.columnsFrom(first);
    const EigenStart<L> start(rest, worker);
    // A later stage pays only if sweeps would have several large rotations to make per column.
    const auto failed = ProductSweep<L>(rest, start.survey()).census();
    if (first == 0 ? failed.small + failed.large == 0 : failed.large < 2 * (n - first)) {
      break;
    }
    if (first == 0 && start.isGraded()) {
      return false;
    }
    const Real* eigenvalues = start.apply(true, first == 0, nothingToFetch);
    Index resolved = 1;
    while (first + resolved < n && eigenvalues[resolved] > eigenvalues[0] * rootRoundoff) {
      ++resolved;
    }
    first += resolved;
  }
  return true;
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
