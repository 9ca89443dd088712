#pragma once

#include <new>

#include "cpu/blocked_solver.h"
#include "cpu/io/lane_arrays.h"
#include "cpu/jacobi/lane_sweeps.h"
#include "cpu/lane_graded_solver.h"
#include "cpu/start/eigen_start.h"
#include "cpu/subnormals.h"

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
        arrays_(problem, worker),
        graded_(problem, arrays_, worker) {}

  /** Solves the matrices from `first` up to `end`. */
  void solve(Index first, Index end) {
    const Index atOnce = LaneTuning<T>::tilesAtOnce(problem_.rows, problem_.columns);
    while (first < end) {
      LaneGroup groups[kMostTiles];
      int count = 0;
      for (; count < atOnce && first < end; first += kWidth) {
        groups[count++] = LaneGroup::from<Real>(first, end);
      }
      solve(groups, count, plan_.qr);
    }
    graded_.drain();
  }

 private:
  using L = InLanes<T>;
  using Real = RealOf<T>;
  using R = typename L::RealScalar;
  using Flag = typename L::Flag;
  static constexpr Index kWidth = kLanes<Real>;
  static constexpr int kMostTiles = LaneTuning<T>::kMostTilesAtOnce;

  struct Tile {
    LaneGroup group;
    Scaling<L> scaling;
    Reflectors<L> q;
    Iterate<L> iterate;
    R info;
    Flag staying;  // The others go one of the next three ways, or are done already.
    Flag unsafeForQr;
    Flag graded;
    Flag blocked;
    Flag failing;  // Those that stay, and may need a sweep.

    void leave(Flag lanes, Flag& way) {
      way = way || (staying && lanes);
      staying = staying && !lanes;
    }
  };

  void solve(const LaneGroup* groups, int count, bool qr) {
    const Scratch::Scope scope(scratch_);
    LaneSweeps<T> sweeps(problem_.columns, scratch_);
    Prefetcher prefetcher = arrays_.prefetcher(groups[0].first, count * kWidth);
    Tile* tiles = scratch_.take<Tile>(count);
    for (int t = 0; t < count; ++t) {
      new (tiles + t) Tile(load(groups[t], qr));
    }
    {
      // Graded rows, and the eigenvectors of a tridiagonal matrix, often decay to nothing.
      const SubnormalMode mode(Subnormals::kFlushed);
      start(tiles, count, qr, prefetcher);
      for (Tile* tile = tiles; tile != tiles + count; ++tile) {
        if (any(tile->failing)) {
          sweeps.add(tile->iterate, plan_.start ? sweepOnce(*tile) : tile->failing, tile->info);
        }
      }
      sweeps.converge(problem_.options, prefetcher);
    }
    for (int t = 0; t < count; ++t) {
      complete(tiles[t], qr);
    }
  }

  /** Stores the tile, and passes on those of its matrices that it does not suit. */
  void complete(Tile& tile, bool qr) {
    if (any(tile.staying)) {
      store(tile, finish(tile, qr));
    }
    const auto groupOf = [&](Flag lanes) { return tile.group.only(laneBits(lanes)); };
    graded_.add(groupOf(tile.graded));
    forEachLane(groupOf(tile.blocked).stored, [&](int lane) {
      BlockedSolver<T>(problem_, worker_).solve(tile.group.matrix(lane));
    });
    if (const LaneGroup unsafe = groupOf(tile.unsafeForQr); unsafe.stored != 0) {
      solve(&unsafe, 1, false);
    }
  }

  /** Loads, scales and, if `qr`, factors. Lanes that must not go through a QR come again. */
  [[nodiscard]] Tile load(const LaneGroup& group, bool qr) {
    auto a = Matrix<L>::take(scratch_, problem_.rows, problem_.columns);
    arrays_.load(a, group);
    const Scaling<L> scaling(a);
    const Flag none(false);
    const Flag unsafe =
        plan_.qr && problem_.adjoint ? scaling.rowsDifferBy(Plan<L>::kRowRatioForQr) : none;
    const Flag staying = qr == plan_.qr ? !unsafe : unsafe;
    Reflectors<L> q{};
    if (qr && any(staying)) {
      q = Reflectors<L>::in(a, 0, scratch_);
      a = Matrix<L>::take(scratch_, a.columns, a.columns);
      const SubnormalMode mode(Subnormals::kFlushed);
      factorQr(q, a, worker_);
    }
    const auto iterate = Iterate<L>::begin(a, plan_.kept, scaling.test(plan_.tolerance), scratch_);
    return {group, scaling, q,   iterate, constant<L>(0), staying, qr ? unsafe : none,
            none,  none,    none};
  }

  [[nodiscard]] Triplets<L> finish(const Tile& tile, bool qr) const {
    const SubnormalMode mode(Subnormals::kFlushed);
    const Iterate<L>& iterate = tile.iterate;
    R* values = extractValues(iterate, problem_.wantsU(), worker_);
    fixSigns(iterate.a, iterate.v, plan_.kept, worker_);
    Triplets<L> result{values, iterate.a.columnRange(0, problem_.valueCount()), iterate.v,
                       tile.info};
    if (qr && problem_.wantsU()) {
      const auto u = Matrix<L>::take(scratch_, problem_.rows, result.u.columns);
      applyQ(tile.q, result.u, u, worker_);
      result.u = u;
    }
    return result;
  }

  [[nodiscard]] Flag mayPivot() const {
    return Flag(problem_.options.solver == Solver::kAuto && problem_.options.qr != Qr::kNever &&
                problem_.columns > 1);
  }

  /** Turns graded matrices away, and starts the others. */
  void start(Tile* tiles, int count, bool qr, Prefetcher& prefetcher) const {
    const Scratch::Scope scope(scratch_);
    EigenStart<L> start(count, worker_);
    for (Tile* tile = tiles; tile != tiles + count; ++tile) {
      if (!any(tile->staying)) {
        continue;
      }
      const Flag steep = Flag(!qr) && mayPivot() &&
                         tile->scaling.rowsDifferBy(1 / squareRoot(Precision<Real>::kUnitRoundoff));
      if (!plan_.start) {
        tile->leave(steep, tile->graded);
        tile->failing = tile->staying;
        continue;
      }
      const GramSurvey<L> survey(tile->iterate, worker_);
      const Flag fails = survey.fails();
      const Flag graded = steep || EigenStart<L>::isGraded(survey);
      tile->leave(fails && graded && mayPivot(), tile->graded);
      tile->failing = fails && tile->staying;
      start.add(tile->iterate, survey, tile->failing && !graded);
    }
    start.apply(prefetcher);
  }

  /** The sweep that follows the start. Returns the lanes that need more. */
  [[nodiscard]] Flag sweepOnce(Tile& tile) const {
    Flag failed(false);
    {
      const Scratch::Scope scope(scratch_);
      const GramSurvey<L> survey(tile.iterate, worker_);
      failed = survey.fails();
      if (problem_.columns >= LaneTuning<T>::kFewestColumnsToPivot && any(failed)) {
        // These would take a dozen sweeps, or more if dependent columns have far to shrink.
        const Flag slow = survey.hasCosineAbove(Real(0.1));
        if (problem_.columns > LaneTuning<T>::kMostColumnsToSweep) {
          tile.leave(slow, tile.blocked);
        } else {
          tile.leave(slow && mayPivot(), tile.graded);
        }
      }
      failed = failed && tile.staying;
      if (!any(failed)) {
        return failed;
      }
      ProductSweep<L>(tile.iterate, survey, worker_).apply(failed);
      tile.info = choose(failed, constant<L>(1), constant<L>(0));
    }
    return mendNearMisses(tile, failed);
  }

  /**
   * What the first sweep leaves is mostly a few pairs just above the tolerance, which a Gram matrix
   * finds faster than a sweep would. Returns those of the `swept` lanes that still fail.
   */
  [[nodiscard]] Flag mendNearMisses(Tile& tile, Flag swept) const {
    const Scratch::Scope scope(scratch_);
    const GramSurvey<L> survey(tile.iterate, worker_);
    const Flag failed = swept && survey.fails();
    if (!any(failed) || problem_.options.maxSweeps < 2) {
      return failed;
    }
    const Flag near = failed && !survey.fails(LaneTuning<T>::kNearMiss);
    if (!any(near)) {
      return failed;
    }
    const Iterate<L>& iterate = tile.iterate;
    survey.forEachPack([&](const typename GramSurvey<L>::Entries& entries) {
      const Flag wanted =
          near && largestPart(entries.products) > entries.limits * R(kShareOfLimitToRotate<Real>);
      if (any(wanted)) {
        rotatePair(iterate, {entries.column, entries.pack}, wanted);
      }
    });
    tile.info = choose(near, constant<L>(2), tile.info);
    return failed && GramSurvey<L>(tile.iterate, worker_).fails();
  }

  static void rotatePair(const Iterate<L>& iterate, IndexPair pair, Flag where) {
    const Matrix<L>& a = iterate.a;
    const auto xy = dot<L>(a.column(pair.first), a.column(pair.second), a.rows);
    const auto rotation =
        rotationWhere<L>(where && largestPart(xy) > constant<L>(0),
                         {squaredNorm(a, pair.first), squaredNorm(a, pair.second), xy});
    rotateColumns(a, pair.first, pair.second, rotation);
    rotateColumns(iterate.v, pair.first, pair.second, rotation);
  }

  void store(Tile& tile, const Triplets<L>& result) {
    tile.leave(tile.scaling.isOutOfRange(result.values[problem_.columns - 1]), tile.graded);
    const LaneGroup group = tile.group.only(laneBits(tile.staying));
    arrays_.storeVectors(result, group);
    tile.scaling.undo(result.values, problem_.valueCount());
    arrays_.storeValuesAndInfo(result, group);
    arrays_.storeNotFinite(group.only(laneBits(!tile.scaling.isFinite())));
  }

  const Problem& problem_;
  Plan<L> plan_;
  const Worker& worker_;
  Scratch& scratch_;
  LaneArrays<T> arrays_;
  LaneGradedSolver<T> graded_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
