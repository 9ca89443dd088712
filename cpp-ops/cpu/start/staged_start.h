#pragma once

#include "cpu/dense/sizes.h"
#include "cpu/eigen/eigensolver.h"
#include "cpu/jacobi/product_sweep.h"

// A Gram matrix resolves only the top of a wide spectrum, so the eigenvector start goes in stages.
// The eigenvectors need only be unitary: how good they are decides the time, never the result.
namespace batchsvd::cpu::BATCH_SVD_ISA {

/** Whether the middle one of the later columns holds much of the first `count`. */
template <class L>
bool leansOnLeading(const Matrix<L>& a, Index count, const typename L::Real* squaredNorms) {
  const Index probe = (count + a.columns) / 2;
  typename L::Real shared = 0;
  for (Index j = 0; j < count; ++j) {
    const auto product = dot<L>(a.column(j), a.column(probe), a.packs());
    shared += squaredModulus(product * (1 / squareRoot(squaredNorms[j])));
  }
  return shared > squaredNorms[probe] * squareRoot(Precision<typename L::Real>::kUnitRoundoff) / 16;
}

/**
 * Columns near rounding level, as in a matrix of low rank, still lean on the first `count`. A start
 * that ignored this would be undone by the next sweep. Those are nearly orthogonal to one another,
 * so all the small rotations between the two groups can be made at once.
 */
template <class L>
void separateIfLeaning(const Iterate<L>& iterate, Index count, const Worker& worker) {
  using Real = typename L::Real;
  Scratch& scratch = worker.scratch();
  const Scratch::Scope scope(scratch);
  const Matrix<L>& a = iterate.a;
  const Real* norms = ColumnNorms<L>(a, worker).squared;
  if (!leansOnLeading(a, count, norms)) {
    return;
  }
  const auto angles = Matrix<L>::take(scratch, count, a.columns - count);
  adjointProduct(angles, a.columnRange(0, count), a.columnsFrom(count), worker);
  const Real largest = largestCommutingAngle<Real>(a.columns);
  forEachColumn(angles, worker, [&](Index j) {
    for (Index i = 0; i < count; ++i) {
      const Real gap = norms[i] - norms[count + j];
      const bool small = largestPart(angles.get(i, j)) < gap * largest;
      angles.set(i, j, small ? angles.get(i, j) * (1 / gap) : scalarOf<L>(0));
    }
  });
  const auto back = Matrix<L>::take(scratch, angles.columns, count);
  assignAdjoint(back, angles);
  negate(angles, worker);
  for (const Matrix<L>& vectors : {a, iterate.v}) {
    const Matrix<L> leading = vectors.columnRange(0, count);
    product(vectors.columnsFrom(count), Update::kAdd, leading, angles, worker);
    product(leading, Update::kAdd, vectors.columnsFrom(count), back, worker);
  }
}

/** How many of these descending eigenvalues are large enough for their vectors to be good. */
template <class Real>
Index resolvedCount(const Real* values, Index count) {
  const Real least = values[0] * squareRoot(Precision<Real>::kUnitRoundoff);
  return std::find_if(values + 1, values + count, [&](Real x) { return !(x > least); }) - values;
}

/**
 * Multiplies the columns by the eigenvectors of their Gram matrix, and returns how many that has
 * resolved. Returns 0 if it would not pay: sweeps have few large rotations to make per column.
 */
template <class L>
Index startStage(const Iterate<L>& iterate, const Worker& worker) {
  const Index n = iterate.a.columns;
  if (n < Tuning<L>::kFewestColumnsToStart) {
    return 0;
  }
  const Scratch::Scope scope(worker.scratch());
  const GramSurvey<L> survey(iterate, worker);
  if (ProductSweep<L>(iterate, survey, worker).census().large < 2 * n) {
    return 0;
  }
  typename L::Real trace = 0;
  for (Index j = 0; j < n; ++j) {
    trace += survey.squaredNorm(j);
  }
  const Eigensolver<typename L::Value> eigensolver(survey.gram(), trace, worker);
  const bool crowded = Tuning<L>::crowdsOutEigenvectors(iterate.a.rows, n);
  if (crowded) {
    eigensolver.transformFactor(iterate.a);
    eigensolver.transformFactor(iterate.v);
  }
  const auto q = crowded ? survey.gram() : Matrix<L>::take(worker.scratch(), n, n);
  const auto* values = crowded ? eigensolver.solveTridiagonal(q, n) : eigensolver.solve(q);
  product(iterate.a, Update::kAssign, iterate.a, q, worker);
  product(iterate.v, Update::kAssign, iterate.v, q, worker);
  return resolvedCount(values, n);
}

/** The columns from `first` on came out short, and get a start of their own, and so on down. */
template <class L>
void startLaterStages(const Iterate<L>& iterate, Index first, const Worker& worker) {
  while (first + Tuning<L>::kFewestColumnsToStart <= iterate.a.columns) {
    separateIfLeaning(iterate, first, worker);
    const Index resolved = startStage(iterate.columnsFrom(first), worker);
    if (resolved == 0) {
      return;
    }
    first += resolved;
  }
}

/**
 * The stages for sorted columns that lean only on those of like length. Each takes no more columns
 * than its Gram matrix can see, so that long ones are never mixed into short ones.
 */
template <class L>
void startGradedStages(const Iterate<L>& iterate, const Worker& worker) {
  using Real = typename L::Real;
  const Index n = iterate.a.columns;
  for (Index first = 0, end = 0; end < n || first + Tuning<L>::kFewestColumnsToStart <= n;) {
    const Real top = squaredNorm(iterate.a, first);
    const auto reach = [&](Index j, Real share) {
      while (j < n && squaredNorm(iterate.a, j) > top * share) {
        ++j;
      }
      return j;
    };
    end = reach(std::max(end, first + 1), Precision<Real>::kUnitRoundoff);
    const Index resolved = startStage(iterate.columnRange(first, end - first), worker);
    first = resolved > 0 ? first + resolved
                         : reach(first + 1, squareRoot(Precision<Real>::kUnitRoundoff));
    end = std::max(end, first);
  }
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
