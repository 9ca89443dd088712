#pragma once

#include "cpu/jacobi/gram_survey.h"
#include "cpu/start/tridiagonal_ql.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * Starts Jacobi from A times the eigenvectors of A^H A, which leaves it one or two sweeps. The
 * eigenvectors need only be unitary: how good they are decides the time, never the result.
 */
template <class L>
class EigenStart {
 public:
  using Flag = typename L::Flag;

  EigenStart(const Iterate<L>& iterate, const Worker& worker)
      : iterate_(iterate), survey_(iterate, worker), worker_(worker) {}

  [[nodiscard]] const GramSurvey<L>& survey() const { return survey_; }

  /**
   * Whether the column norms differ too much for this start. Once the Gram matrix no longer sees
   * the short columns, long ones get mixed into them and small singular values lose their digits.
   */
  [[nodiscard]] Flag isGraded() const {
    constexpr double kSquaredRatio = std::is_same_v<typename L::Real, float> ? 0x1p12 : 0x1p36;
    R longest = survey_.squaredNorm(0);
    R shortest = longest;
    for (Index j = 1; j < iterate_.a.columns; ++j) {
      longest = larger(longest, survey_.squaredNorm(j));
      shortest = smaller(shortest, survey_.squaredNorm(j));
    }
    return shortest < longest * constant<L>(1 / kSquaredRatio);
  }

  /**
   * Rotates the lanes in `where`, and leaves their columns sorted by length. `fresh` says that the
   * iterate has not been rotated before. Returns the eigenvalues, to within a common factor.
   */
  const typename L::RealScalar* apply(Flag where, bool fresh, Prefetcher& prefetcher) const {
    const Index n = iterate_.a.columns;
    Scratch& scratch = worker_.scratch();
    const Tridiagonal<L> t{scratch.take<R>(n), scratch.take<R>(n), n};
    const bool inPlace = fresh && iterate_.kept == Kept::kAll;
    const Matrix<L> q = inPlace ? iterate_.v : Matrix<L>::take(scratch, n, n);
    normaliseGram(where);
    Tridiagonalizer<L>(survey_.gram(), worker_).reduce(t, q);
    TridiagonalQl<L>(t).diagonalize(q, worker_, prefetcher);
    sortColumns(t.diagonal, q, q.rowRange(0, 0));
    // Each column has been through thousands of rotations, which would show in S.
    for (Index j = 0; j < n; ++j) {
      scaleColumn(q, j, constant<L>(1) / squareRoot(squaredNorm(q, j)));
    }
    multiply<L>(iterate_.a, Update::kAssign, iterate_.a, q, worker_);
    if (!inPlace) {
      multiply<L>(iterate_.v, Update::kAssign, iterate_.v, q, worker_);
    }
    return t.diagonal;
  }

 private:
  using R = typename L::RealScalar;

  /** Scales the trace to about one. Other lanes become zero, whose eigenvectors are exactly I. */
  void normaliseGram(Flag where) const {
    const Matrix<L>& gram = survey_.gram();
    R trace = constant<L>(0);
    for (Index j = 0; j < gram.columns; ++j) {
      trace = trace + survey_.squaredNorm(j);
    }
    const R factor = choose(where, roughReciprocal(trace), constant<L>(0));
    for (Index j = 0; j < gram.columns; ++j) {
      scaleColumn(gram.rowsAround(j), j, factor);
    }
  }

  const Iterate<L>& iterate_;
  GramSurvey<L> survey_;
  const Worker& worker_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
