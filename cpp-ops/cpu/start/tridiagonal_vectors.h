#pragma once

#include "cpu/start/projections.h"
#include "cpu/start/root_free_ql.h"
#include "cpu/start/tridiagonal_ql.h"
#include "cpu/start/twisted_vectors.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * Orthogonal eigenvectors of tridiagonal matrices of trace near one, by falling eigenvalue and of
 * any length. Where the eigenvalues lie apart, recurrences and Gram-Schmidt take a quarter of the
 * multiplications that QL's rotations do. The other lanes get the rotations.
 */
template <class Real>
class TridiagonalVectors {
 public:
  using L = InLanes<Real>;
  using R = typename L::RealScalar;
  using Flag = typename L::Flag;

  TridiagonalVectors(const Tridiagonal<L>& t, Scratch& scratch)
      : t_(t),
        squares_{scratch.take<R>(t.size), scratch.take<R>(t.size), t.size},
        scratch_(scratch) {}

  /**
   * The iteration that must have run before `compute`. It gets the matrix upside down: the
   * reduction leaves the large entries first, and with them last QL takes a quarter less work.
   */
  [[nodiscard]] RootFreeQl<L> eigenvalueIteration() const {
    const Index last = t_.size - 1;
    for (Index i = 0; i < last; ++i) {
      squares_.diagonal[last - i] = t_.diagonal[i];
      squares_.below[last - 1 - i] = t_.below[i] * t_.below[i];
    }
    squares_.diagonal[0] = t_.diagonal[last];
    return RootFreeQl<L>(squares_);
  }

  /** Overwrites the tridiagonal matrix. One that is zero gets exactly the identity. */
  void compute(const Matrix<L>& z, Prefetcher& prefetcher) const {
    static_assert(Tuning<L>::kFewestColumnsToStart >= TwistedVectors<L>::kAtOnce);
    const Index n = t_.size;
    const Flag found = byRecurrences(z, prefetcher);
    if (!any(found)) {
      byRotations(z, prefetcher);
    } else if (any(!found)) {
      for (Index i = 0; i + 1 < n; ++i) {
        t_.below[i] = zeroUnless(!found, t_.below[i]);
      }
      const auto others = Matrix<L>::take(scratch_, n, n);
      byRotations(others, prefetcher);
      for (Index j = 0; j < n; ++j) {
        for (Index i = 0; i < n; ++i) {
          z.set(i, j, choose(found, z.get(i, j), others.get(i, j)));
        }
      }
    }
  }

 private:
  void byRotations(const Matrix<L>& z, Prefetcher& prefetcher) const {
    z.setIdentity();
    TridiagonalQl<L>(t_).diagonalize(z, prefetcher);
    sortColumns(t_.diagonal, z, z.rowRange(0, 0));
  }

  /** Returns the lanes in which it succeeded. */
  [[nodiscard]] Flag byRecurrences(const Matrix<L>& z, Prefetcher& prefetcher) const {
    const Index n = t_.size;
    R* eigenvalues = squares_.diagonal;
    R* squaredNorms = squares_.below;
    sortKeys(eigenvalues, n);
    const Flag apart = lieApart(eigenvalues);
    if (!any(apart)) {
      return apart;
    }
    TwistedVectors<L>(t_, scratch_).compute(eigenvalues, z, squaredNorms, prefetcher);
    return apart && orthogonalise(z, squaredNorms, scratch_);
  }

  /** Whether the gaps are well above the eigenvalues' errors. */
  [[nodiscard]] Flag lieApart(const R* eigenvalues) const {
    constexpr Real kMargin = 32;
    const R resolution = RootFreeQl<L>::resolution(t_.size);
    Flag apart(true);
    for (Index j = 1; j < t_.size; ++j) {
      const R error = mulAdd(eigenvalues[j], R(Precision<Real>::kUnitRoundoff), resolution);
      apart = apart && eigenvalues[j - 1] - eigenvalues[j] > error * R(kMargin);
    }
    return apart;
  }

  /** By insertion, without a branch. */
  static void sortKeys(R* keys, Index count) {
    for (Index j = 1; j < count; ++j) {
      const R key = keys[j];
      keys[j] = smaller(keys[j - 1], key);
      for (Index i = j - 1; i > 0; --i) {
        keys[i] = larger(keys[i], smaller(keys[i - 1], key));
      }
      keys[0] = larger(keys[0], key);
    }
  }

  Tridiagonal<L> t_;
  Tridiagonal<L> squares_;
  Scratch& scratch_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
