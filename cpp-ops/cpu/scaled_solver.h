#pragma once

#include <optional>

#include "cpu/dense/tall_qr.h"
#include "cpu/graded_solver.h"
#include "cpu/scaling.h"
#include "cpu/start/bidiagonal_start.h"
#include "cpu/start/dominant_direction.h"
#include "cpu/truncated_solver.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** The blocked path's steps for a matrix whose columns share one scale: QR, start, sweeps. */
template <class T>
class ScaledSolver {
 public:
  using L = InRows<T>;
  using Result = std::optional<Triplets<L>>;

  ScaledSolver(const Problem& problem, const Scaling<L>& scaling, const Worker& worker)
      : problem_(problem),
        plan_(problem),
        test_(scaling.test(plan_.tolerance)),
        mayQr_(plan_.qr && !(problem.adjoint && scaling.rowsDifferBy(Plan<L>::kRowRatioForQr))),
        steepRows_(!mayQr_ && plan_.mayPivot &&
                   scaling.rowsDifferBy(1 / squareRoot(Precision<Real>::kUnitRoundoff))),
        worker_(worker),
        scratch_(worker.scratch()) {}

  /** Overwrites a. Returns nothing if the matrix needs the pivoted QR. */
  [[nodiscard]] Result decompose(const Matrix<L>& a) {
    const SubnormalMode mode(Subnormals::kFlushed);
    mayBidiagonalize_ = plan_.start && BidiagonalStart<T>::suits(problem_, a, worker_);
    if (problem_.options.qr == Qr::kAlways) {
      return mayQr_ ? Result(decomposeThroughQr(a)) : std::nullopt;
    }
    if (mayQr_ && !TruncatedSolver<T>::suits(problem_) && Tuning<L>::prefersQrFirst(problem_)) {
      return decomposeThroughQr(a);
    }
    const Result result = decomposeDirectly(a);
    return result || !mayQr_ ? result : decomposeThroughQr(a);
  }

 private:
  using Real = RealOf<T>;

  [[nodiscard]] bool isWorthQr(const Matrix<L>& a) const { return mayQr_ && a.rows > a.columns; }

  [[nodiscard]] Triplets<L> decomposeThroughQr(const Matrix<L>& a) const {
    const TallQr<L> qr(a, worker_);
    const Result ofR = decomposeDirectly(qr.r());
    return withQ(qr, ofR ? *ofR : GradedSolver<T>(problem_, worker_).decompose(qr.r()));
  }

  [[nodiscard]] Triplets<L> withQ(const TallQr<L>& qr, Triplets<L> result) const {
    if (problem_.wantsU()) {
      result.u = qr.timesQ(result.u, worker_);
    }
    return result;
  }

  /** Returns nothing if a QR must come first. Then a is as it was, unless its rows are steep. */
  [[nodiscard]] Result decomposeDirectly(const Matrix<L>& a) const {
    if (plan_.start) {
      const ColumnNorms<L> norms(a, worker_);
      if (isOrthogonal(a, norms, test_, worker_)) {
        return finish(Iterate<L>::begin(a, plan_.kept, test_, scratch_), 0);
      }
      const Result result = decomposeFromStart(a, norms);
      if (result || plan_.mayPivot) {
        return result;
      }
    }
    return isWorthQr(a) ? std::nullopt
                        : Result(sweep(Iterate<L>::begin(a, plan_.kept, test_, scratch_)));
  }

  /** The eigenvector start. Of a graded matrix it can give a truncation at most. */
  [[nodiscard]] Result decomposeFromStart(const Matrix<L>& a, const ColumnNorms<L>& norms) const {
    const bool graded = steepRows_ || norms.shortest < norms.longest / kGradedSquaredRatio<Real>;
    const bool hermitian = isHermitian(a, norms, scratch_);
    std::optional<TruncatedSolver<T>> truncated;
    // R has had its chance as part of A, unless the QR came first.
    if (TruncatedSolver<T>::suits(problem_) &&
        (a.rows == problem_.rows || problem_.options.qr == Qr::kAlways)) {
      truncated.emplace(a, norms, problem_.options, worker_);
    }
    if (graded && !(truncated && truncated->mayReachRank(hermitian))) {
      return std::nullopt;
    }
    DominantDirection<T> dominant(a.columns, scratch_);
    if (!hermitian) {
      dominant.gather(a, norms, worker_);
    }
    if (mayBidiagonalize_ && BidiagonalStart<T>::suits(norms) && !truncated && !hermitian) {
      return decomposeBidiagonal(a, norms);
    }
    const auto q = Matrix<L>::take(scratch_, a.columns, a.columns);
    Index resolved = 0;
    {
      const Scratch::Scope scope(scratch_);
      const FirstStage<T> stage(a, norms, hermitian, worker_);
      if (const Result result = truncated ? truncated->solve(stage, q, test_) : std::nullopt) {
        dominant.undo(result->v, worker_);
        fixSigns(result->u, result->v, Kept::kAll, worker_);
        return result;
      }
      if (!graded) {
        resolved = resolvedCount(stage.eigensolver.solve(q), a.columns);
      }
    }
    if (graded) {
      q.setIdentity();  // Its room serves the plain sweeps, if they are all that is allowed.
      return plan_.mayPivot ? std::nullopt : Result(sweep({a, keptOf(q), plan_.kept, test_}));
    }
    const auto sweepFromStart = [&](const Matrix<L>& target) {
      product(target, Update::kAssign, target, q, worker_);
      dominant.undo(q, worker_);
      const Iterate<L> iterate{target, keptOf(q), plan_.kept, test_,
                               norms.areWithin(kEvenRatio<Real>)};
      startLaterStages(iterate, resolved, worker_);
      return sweep(iterate);
    };
    // The vectors start R as well as A, and a QR pays if many products are to come, or U is not.
    if (isWorthQr(a) && (resolved < a.columns || !problem_.wantsU())) {
      const TallQr<L> qr(a, worker_);
      return withQ(qr, sweepFromStart(qr.r()));
    }
    return sweepFromStart(a);
  }

  [[nodiscard]] Triplets<L> decomposeBidiagonal(const Matrix<L>& a,
                                                const ColumnNorms<L>& norms) const {
    const Index resolved = BidiagonalStart<T>::apply(a, norms, worker_);
    const auto iterate = Iterate<L>::begin(a.rowRange(0, a.columns), plan_.kept, test_, scratch_);
    startLaterStages(iterate, resolved, worker_);
    return sweep(iterate);
  }

  /** As much of the rotation q as the iterate keeps. */
  [[nodiscard]] Matrix<L> keptOf(const Matrix<L>& q) const {
    if (plan_.kept != Kept::kSignRow) {
      return q.rowRange(0, plan_.kept == Kept::kAll ? q.rows : 0);
    }
    const auto row = Matrix<L>::take(scratch_, 1, q.columns);
    const auto weights = signWeights<L>(q.rows, scratch_);
    for (Index j = 0; j < q.columns; ++j) {
      row.set(0, j, dot<L>(weights.column(0), q.column(j), q.packs()));
    }
    return row;
  }

  /** A spectrum that trails off into rounding noise defeats the stages, but leaves A V graded. */
  [[nodiscard]] Triplets<L> sweep(Iterate<L> iterate) const {
    const Patience patience = plan_.mayPivot ? Patience::kLimited : Patience::kEndless;
    const auto [info, gaveUp] = converge<T>(iterate, problem_.options, worker_, patience);
    if (!gaveUp) {
      return finish(iterate, info);
    }
    Problem rest = problem_;
    rest.options.maxSweeps -= info;
    Triplets<L> result = GradedSolver<T>(rest, worker_).goOnFrom(iterate);
    result.info += static_cast<Real>(result.info < 0 ? 0 : info);
    return result;
  }

  [[nodiscard]] Triplets<L> finish(const Iterate<L>& iterate, std::int32_t info) const {
    Real* values = extractValues(iterate, problem_.wantsU(), worker_);
    const Matrix<L> u = leading(iterate.a);
    fixSigns(u.rowRange(0, problem_.wantsU() ? u.rows : 0), leading(iterate.v), plan_.kept,
             worker_);
    return {values, u, leading(iterate.v), static_cast<Real>(info)};
  }

  [[nodiscard]] Matrix<L> leading(const Matrix<L>& vectors) const {
    return vectors.columnRange(0, problem_.valueCount());
  }

  const Problem& problem_;
  Plan<L> plan_;
  OrthogonalityTest<L> test_;
  bool mayQr_;      // The matrix is tall, and a QR without pivoting is safe.
  bool steepRows_;  // They are safe without a QR, but would take many sweeps.
  bool mayBidiagonalize_ = false;
  const Worker& worker_;
  Scratch& scratch_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
