#pragma once

#include "cpu/dense/tall_qr.h"
#include "cpu/io/matrix_io.h"
#include "cpu/jacobi/block_sweep.h"
#include "cpu/jacobi/long_double_jacobi.h"
#include "cpu/jacobi/product_sweep.h"
#include "cpu/jacobi/stall_guard.h"
#include "cpu/plan.h"
#include "cpu/scaling.h"
#include "cpu/start/pivoted_qr.h"
#include "cpu/start/staged_start.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** The path for large matrices and small batches: one matrix at a time, vectorised down its rows.
 */
template <class T>
class BlockedSolver {
 public:
  BlockedSolver(const Problem& problem, const Worker& worker)
      : problem_(problem), plan_(problem), worker_(worker), scratch_(worker.scratch()) {}

  void solve(Index matrix) const {
    if (!solveInRange(matrix)) {
      solveAgainIfGraded(matrix);
    }
  }

  /**
   * For a matrix on which Scaling::isOutOfRange was true. Its smallest values have digits to lose
   * only if a whole row or column is out of range; then it takes a type with a wider exponent.
   */
  void solveAgainIfGraded(Index matrix) const {
    const Scratch::Scope scope(scratch_);
    const Matrix<L> a = load(matrix);
    if (!Scaling<L>::hasLineOutOfRange(a)) {
      return;
    }
    if constexpr (std::is_same_v<Real, float>) {
      store(matrix, decomposeInDouble(a));
    } else {
      store(matrix, decomposeInLongDouble(a));
    }
  }

 private:
  template <class>
  friend class BlockedSolver;

  using L = InRows<T>;
  using Real = RealOf<T>;
  using Test = OrthogonalityTest<L>;

  /** Stores a result in any case; returns false if underflow may have touched it. */
  [[nodiscard]] bool solveInRange(Index matrix) const {
    const Scratch::Scope scope(scratch_);
    const Matrix<L> a = load(matrix);
    const Scaling<L> scaling(a);
    if (!scaling.isFinite()) {
      storeNotFinite<T>(problem_, matrix);
      return true;
    }
    const Triplets<L> result = decomposeScaled(a, scaling);
    const bool inRange = !scaling.isOutOfRange(result.values[a.columns - 1]);
    store(matrix, result, &scaling);
    return inRange;
  }

  [[nodiscard]] Triplets<L> decomposeInDouble(const Matrix<L>& a) const {
    using Double = std::conditional_t<kIsComplex<T>, Complex<double>, double>;
    const auto promoted = converted<InRows<Double>>(a, scratch_);
    const Scaling<InRows<Double>> scaling(promoted);
    const auto wide = BlockedSolver<Double>(problem_, worker_).decomposeScaled(promoted, scaling);
    scaling.undo(wide.values, a.columns);
    auto* values = scratch_.take<Real>(a.columns);
    std::transform(wide.values, wide.values + a.columns, values, convert<Real, double>);
    return {values, problem_.wantsU() ? converted<L>(wide.u, scratch_) : Matrix<L>{},
            problem_.wantsV() ? converted<L>(wide.v, scratch_) : Matrix<L>{},
            static_cast<Real>(wide.info)};
  }

  [[nodiscard]] Triplets<L> decomposeInLongDouble(const Matrix<L>& a) const {
    const auto iterate =
        Iterate<L>::begin(a, plan_.kept, {squareRoot(plan_.tolerance), 0}, scratch_);
    auto* values = scratch_.take<Real>(a.columns);
    const auto info =
        LongDoubleJacobi<T>(iterate, scratch_).solve(problem_.options.maxSweeps, values);
    sortColumns(values, a, iterate.v);
    fixSigns(a, iterate.v, plan_.kept, scratch_);
    return {values, leading(a), iterate.v, static_cast<Real>(info)};
  }

  [[nodiscard]] Triplets<L> decomposeScaled(const Matrix<L>& a, const Scaling<L>& scaling) const {
    const Test test = scaling.test(plan_.tolerance);
    const bool unsafeForQr = problem_.adjoint && scaling.rowsDifferBy(Plan<L>::kRowRatioForQr);
    if (plan_.qr && !unsafeForQr) {
      const TallQr<L> qr(a, worker_);
      Triplets<L> result = decompose(qr.r(), test);
      if (problem_.wantsU()) {
        result.u = qr.timesQ(result.u, worker_);
      }
      return result;
    }
    // Steeply graded rows are safe without a QR, but take many sweeps.
    const bool steep = scaling.rowsDifferBy(1 / squareRoot(Precision<Real>::kUnitRoundoff));
    if (problem_.options.qr == Qr::kAlways || (steep && mayPivot())) {
      return decomposePivoted(a, test);
    }
    return decompose(a, test);
  }

  [[nodiscard]] bool mayPivot() const { return plan_.start && problem_.options.qr != Qr::kNever; }

  [[nodiscard]] Triplets<L> decompose(const Matrix<L>& a, const Test& test) const {
    const auto iterate = Iterate<L>::begin(a, plan_.kept, test, scratch_);
    if (plan_.start && !startInStages(iterate, worker_) && mayPivot()) {
      return decomposePivoted(a, test);
    }
    const Real info = converge(iterate);
    Real* values = extractValues(iterate, problem_.wantsU(), scratch_);
    fixSigns(a, iterate.v, plan_.kept, scratch_);
    return {values, leading(a), iterate.v, info};
  }

  /** Jacobi on R^H: its columns become V, and its rotations give U. */
  [[nodiscard]] Triplets<L> decomposePivoted(const Matrix<L>& a, const Test& test) const {
    const PivotedQr<T> qr(a, worker_);
    const Kept kept = problem_.wantsU() ? Kept::kAll : Kept::kNothing;
    const auto iterate = Iterate<L>::begin(qr.rAdjoint(), kept, test, scratch_);
    const Real info = converge(iterate);
    const bool vectors = plan_.kept != Kept::kNothing;
    Triplets<L> result{extractValues(iterate, vectors, scratch_), {}, {}, info};
    if (vectors) {
      result.v = completeBasis(leading(iterate.a), result.values, problem_.valueCount(), worker_);
      fixSigns(iterate.v, result.v, Kept::kAll, scratch_);
    }
    if (problem_.wantsU()) {
      result.u = qr.leftVectors(leading(iterate.v), worker_);
    }
    return result;
  }

  /** Sweeps until every pair passes the test; returns the info. */
  [[nodiscard]] Real converge(Iterate<L> iterate) const {
    StallGuard<L> guard;
    const Index pairs = iterate.a.columns * (iterate.a.columns - 1) / 2;
    for (int sweeps = 0;; ++sweeps) {
      const Scratch::Scope scope(scratch_);
      const GramSurvey<L> survey(iterate, worker_);
      const ProductSweep<L> productSweep(iterate, survey);
      const auto failed = productSweep.census();
      if (failed.small + failed.large == 0) {
        return static_cast<Real>(sweeps);
      }
      if (sweeps == problem_.options.maxSweeps) {
        return kInfoNotConverged;
      }
      const bool stalled = !survey.fails(kNoiseRange);
      if (!plan_.start || failed.large * Tuning<L>::kPairsPerLargeRotation > pairs) {
        BlockSweep<T>(iterate, problem_.options.innerSweeps).run(worker_);
      } else if (failed.small * Tuning<L>::kPairsPerSmallRotation > pairs) {
        productSweep.apply(true, worker_);
      } else {
        productSweep.applyOneByOne(worker_);
      }
      guard.noteSweep(stalled, problem_.options, iterate.test);
    }
  }

  [[nodiscard]] Matrix<L> leading(const Matrix<L>& vectors) const {
    return vectors.columnRange(0, problem_.valueCount());
  }

  [[nodiscard]] Matrix<L> load(Index matrix) const {
    const auto a = Matrix<L>::take(scratch_, problem_.rows, problem_.columns);
    MatrixIo<T>(problem_, problem_.a, matrix).load(a);
    conjugateIfAdjoint(problem_, a);
    return a;
  }

  void store(Index matrix, const Triplets<L>& result, const Scaling<L>* scaling = nullptr) const {
    if (problem_.wantsU()) {
      MatrixIo<T>(problem_, problem_.u, matrix)
          .store(completeBasis(result.u, result.values, problem_.uColumns(), worker_));
    }
    if (problem_.wantsV()) {
      MatrixIo<T>(problem_, problem_.v, matrix).store(leading(result.v));
    }
    if (scaling != nullptr) {
      scaling->undo(result.values, problem_.valueCount());
    }
    const EntryAccess<Real> values(problem_, problem_.s, matrix);
    for (Index j = 0; j < problem_.valueCount(); ++j) {
      values.set(0, j, result.values[j]);
    }
    storeInfo(problem_, matrix, static_cast<std::int32_t>(result.info));
  }

  const Problem& problem_;
  Plan<L> plan_;
  const Worker& worker_;
  Scratch& scratch_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
