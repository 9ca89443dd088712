#pragma once

#include "cpu/eigen/divide_and_conquer.h"
#include "cpu/eigen/reduction.h"
#include "cpu/eigen/small_reduction.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** The eigenvectors of one Hermitian matrix, nearly all by matrix products. */
template <class T>
class Eigensolver {
 public:
  using L = InRows<T>;
  using Real = RealOf<T>;

  /**
   * Overwrites `matrix`, which holds the lower triangle and has a norm of about `size`. Its memory
   * comes from the worker's scratch, in the caller's scope.
   */
  Eigensolver(const Matrix<L>& matrix, Real size, const Worker& worker)
      : reflectors_(Reflectors<L>::in(matrix.columnRange(0, matrix.rows - 1), 1, worker.scratch())),
        diagonal_(worker.scratch().take<Real>(matrix.rows)),
        below_(worker.scratch().take<T>(matrix.rows)),
        scale_(std::ldexp(Real(1), -std::ilogb(larger(size, Precision<Real>::kSmallestNormal)))),
        worker_(worker) {
    forEachColumn(matrix, worker, [&](Index j) {
      auto& corner = matrix.rowsAround(j).column(j)[0];
      corner = choose(L::rowsAfter(j / L::kRowsPerPack, j - 1), corner, L::zero());
      scaleColumn(matrix.rowsAround(j), j, scale_);
    });
    const Scratch::Scope scope(worker.scratch());
    if (matrix.rows <= SmallReduction<T>::kMostRows) {
      SmallReduction<T>(matrix, reflectors_).run(diagonal_, below_);
    } else {
      Reduction<T>(matrix, reflectors_, worker).run(diagonal_, below_);
    }
  }

  /**
   * Fills the square q with the tridiagonal matrix's eigenvectors, by descending size of their
   * values; only the first `wanted` are sure to be right. Returns all those sizes, in new scratch
   * memory. q may be the given matrix, once nothing is left to transform.
   */
  [[nodiscard]] Real* solveTridiagonal(const Matrix<L>& q, Index wanted) const {
    auto* sizes = worker_.scratch().take<Real>(q.rows);
    solveInto(q, wanted, sizes, [](Index /*split*/) {});
    return sizes;
  }

  /** The same for all vectors of the given matrix, which q may not be. */
  [[nodiscard]] Real* solve(const Matrix<L>& q) const {
    auto* sizes = worker_.scratch().take<Real>(q.rows);
    Reflectors<L> rest = reflectors_;
    // The later reflectors mix only rows of the second half, which before the merge has half as
    // many columns. The phases of a complex matrix would have to come between.
    solveInto(q, q.columns, sizes, [&](Index split) {
      if constexpr (!kIsComplex<T>) {
        const Matrix<L> half = q.rowsAround(split).columnsFrom(split);
        applyQ<L>({rest.y.rowsAround(split).columnsFrom(split), rest.tau + split, rest.offset},
                  half, half.rows, worker_);
        rest.y = rest.y.columnRange(0, split);
      }
    });
    applyQ(rest, q, q.rows, worker_);
    return sizes;
  }

  /** Turns vectors of the tridiagonal matrix into those of the given one. */
  void transformBack(const Matrix<L>& q) const { applyQ(reflectors_, q, q.rows, worker_); }

  /** In place of that, changes x so that the tridiagonal matrix's vectors can multiply it. */
  void transformFactor(const Matrix<L>& x) const {
    forEachBlock(reflectors_, worker_,
                 [&](const BlockReflector<L>& block) { block.applyFromRight(x); });
  }

  /** Column j of x becomes (shifts[j] I - matrix)^-1 times it, to a few digits at least. */
  void solveShifted(const Matrix<L>& x, const Real* shifts) const {
    applyQAdjoint(reflectors_, x, worker_);
    worker_.forEach(x.columns, [&](Index j, const Worker& helper) {
      eliminate(x.columnRange(j, 1), shifts[j] * scale_, helper.scratch().take<Real>(x.rows));
      scaleColumn(x, j, scale_);
    });
    transformBack(x);
  }

 private:
  void eliminate(const Matrix<L>& x, Real shift, Real* reciprocals) const {
    const Real least = larger(absolute(shift) * Precision<Real>::kUnitRoundoff,
                              Precision<Real>::kSmallestSafeNorm);
    T carried{};
    Real pivotShare = 0;
    for (Index i = 0; i < x.rows; ++i) {
      const Real pivot = shift - diagonal_[i] - pivotShare;
      reciprocals[i] = 1 / (absolute(pivot) > least ? pivot : least);
      x.set(i, 0, (x.get(i, 0) + carried) * reciprocals[i]);
      if (i + 1 < x.rows) {
        carried = below_[i] * x.get(i, 0);
        pivotShare = squaredModulus(below_[i]) * reciprocals[i];
      }
    }
    for (Index i = x.rows - 2; i >= 0; --i) {
      x.set(i, 0, conjMulAdd(below_[i] * reciprocals[i], x.get(i + 1, 0), x.get(i, 0)));
    }
  }

  template <class BeforeMerge>
  void solveInto(const Matrix<L>& q, Index wanted, Real* sizes, BeforeMerge beforeMerge) const {
    Scratch& scratch = worker_.scratch();
    const Scratch::Scope scope(scratch);
    const Index n = q.rows;
    auto* couplings = scratch.take<Real>(n);
    const auto phases = Matrix<L>::take(scratch, n, 1);  // They make a complex subdiagonal real.
    phases.set(0, 0, scalarOf<L>(1));
    for (Index k = 0; k + 1 < n; ++k) {
      if constexpr (kIsComplex<T>) {
        couplings[k] = squareRoot(squaredModulus(below_[k]));
        phases.set(k + 1, 0, phaseOf<L>(phases.get(k, 0) * phaseOf<L>(below_[k])));
      } else {
        couplings[k] = below_[k];
      }
    }
    // Each real vector lies at the start of the column that it becomes.
    const Matrix<InRows<Real>> z{reinterpret_cast<Vec<Real>*>(q.data), n, n, q.stride * L::kParts};
    std::copy_n(diagonal_, n, sizes);
    const DivideAndConquer<Real> solver(sizes, couplings, z);
    solver.solveHalves(worker_);
    if (solver.merges()) {
      beforeMerge(solver.split());
      solver.mergeHalves(wanted, worker_);
    }
    std::transform(sizes, sizes + n, sizes, [&](Real value) { return absolute(value) / scale_; });
    const Index* order = descendingOrder(sizes, n, scratch);
    permute(sizes, order, n, scratch);
    permuteColumns(z, order, worker_);
    if constexpr (kIsComplex<T>) {
      forEachColumn(q.columnRange(0, wanted), worker_, [&](Index j) {
        for (Index i = q.packs() - 1; i >= 0; --i) {
          q.column(j)[i] = phases.data[i] * z.column(j)[i];
        }
      });
    }
  }

  Reflectors<L> reflectors_;
  Real* diagonal_;
  T* below_;
  Real scale_;
  const Worker& worker_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
