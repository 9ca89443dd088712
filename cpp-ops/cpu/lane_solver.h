#pragma once

#include "cpu/blocked_solver.h"
#include "cpu/io/lane_io.h"
#include "cpu/jacobi/lane_sweeps.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The fused path for small matrices: one per SIMD lane, read once and written once. Lanes that are
 * done are masked, so a matrix's result does not depend on its neighbours.
 */
template <class T>
class LaneSolver {
 public:
  LaneSolver(const Problem& problem, const Worker& worker)
      : problem_(problem),
        plan_(problem),
        worker_(worker),
        scratch_(worker.scratch()),
        aIo_(problem, problem.a, problem.rows, problem.columns, scratch_),
        sIo_(problem, problem.s, 1, problem.valueCount(), scratch_),
        uIo_(problem, problem.u, problem.rows, problem.wantsU() ? problem.uColumns() : 0, scratch_),
        vIo_(problem, problem.v, problem.columns, problem.vColumns(), scratch_) {}

  void solve(Index first, int count) {
    const unsigned unsafeForQr = solve({first, count, (1U << count) - 1}, plan_.qr);
    if (unsafeForQr != 0) {
      solve({first, count, unsafeForQr}, false);
    }
  }

 private:
  using L = InLanes<T>;
  using Real = RealOf<T>;
  using R = typename L::RealScalar;

  /** Returns the lanes that were left out, because they must not go through a QR. */
  unsigned solve(LaneGroup group, bool qr) {
    const Scratch::Scope scope(scratch_);
    const auto a = Matrix<L>::take(scratch_, problem_.rows, problem_.columns);
    aIo_.load(a, group);
    conjugateIfAdjoint(problem_, a);
    const Scaling<L> scaling(a);
    unsigned leftOut = 0;
    if (qr && problem_.adjoint) {
      leftOut = group.stored & laneBits(scaling.rowsDifferBy(Plan<L>::kRowRatioForQr));
      group.stored &= ~leftOut;
    }
    if (group.stored != 0) {
      const auto test = scaling.test(plan_.tolerance);
      store(group, qr ? decomposeThroughQr(a, test) : decompose(a, test), scaling);
    }
    return leftOut;
  }

  [[nodiscard]] Triplets<L> decomposeThroughQr(const Matrix<L>& a,
                                               const OrthogonalityTest<L>& test) const {
    const auto q = Reflectors<L>::in(a, 0, scratch_);
    const auto r = Matrix<L>::take(scratch_, a.columns, a.columns);
    factorQr(q, r, worker_);
    Triplets<L> result = decompose(r, test);
    if (problem_.wantsU()) {
      const auto u = Matrix<L>::take(scratch_, a.rows, result.u.columns);
      applyQ(q, result.u, u, worker_);
      result.u = u;
    }
    return result;
  }

  [[nodiscard]] Triplets<L> decompose(const Matrix<L>& a, const OrthogonalityTest<L>& test) const {
    const auto iterate = Iterate<L>::begin(a, plan_.kept, test, scratch_);
    R sweeps = constant<L>(0);
    if (plan_.start) {
      startFromEigenvectors(iterate);
      sweeps = sweepAsProduct(iterate);
    }
    const R info = LaneSweeps<T>(iterate, scratch_).converge(sweeps, problem_.options.maxSweeps);
    R* values = extractValues(iterate, problem_.wantsU(), scratch_);
    fixSigns(a, iterate.v, plan_.kept, scratch_);
    return {values, a.columnRange(0, problem_.valueCount()), iterate.v, info};
  }

  void startFromEigenvectors(const Iterate<L>& iterate) const {
    const Scratch::Scope scope(scratch_);
    const EigenStart<L> start(iterate, worker_);
    const auto wanted = start.survey().fails() && !start.isGraded();
    if (any(wanted)) {
      start.apply(wanted, true);
    }
  }

  /** Returns 1 in the lanes that it swept. */
  [[nodiscard]] R sweepAsProduct(const Iterate<L>& iterate) const {
    const Scratch::Scope scope(scratch_);
    const GramSurvey<L> survey(iterate, worker_);
    const auto failed = survey.fails();
    if (any(failed)) {
      ProductSweep<L>(iterate, survey).apply(failed, worker_);
    }
    return choose(failed, constant<L>(1), constant<L>(0));
  }

  void store(const LaneGroup& group, const Triplets<L>& result, const Scaling<L>& scaling) {
    const auto outOfRange = scaling.isOutOfRange(result.values[problem_.columns - 1]);
    if (problem_.wantsU()) {
      uIo_.store(completeBasis(result.u, result.values, problem_.uColumns(), worker_), group);
    }
    if (problem_.wantsV()) {
      vIo_.store(result.v, group);
    }
    scaling.undo(result.values, problem_.valueCount());
    sIo_.store({result.values, 1, problem_.valueCount(), 1}, group);
    forEachLane(group.stored, [&](int lane) {
      storeInfo(problem_, group.first + lane, static_cast<std::int32_t>(result.info.raw[lane]));
    });
    forEachLane(group.stored & laneBits(!scaling.isFinite()),
                [&](int lane) { storeNotFinite<T>(problem_, group.first + lane); });
    forEachLane(group.stored & laneBits(outOfRange), [&](int lane) {
      BlockedSolver<T>(problem_, worker_).solveWideRange(group.first + lane);
    });
  }

  const Problem& problem_;
  Plan<L> plan_;
  const Worker& worker_;
  Scratch& scratch_;
  LaneIo<T> aIo_;
  LaneIo<Real> sIo_;
  LaneIo<T> uIo_;
  LaneIo<T> vIo_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
