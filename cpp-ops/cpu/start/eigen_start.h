#pragma once

#include <new>

#include "cpu/jacobi/gram_survey.h"
#include "cpu/start/first_stage.h"
#include "cpu/start/tridiagonal_vectors.h"
#include "cpu/start/tridiagonalize.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * Starts Jacobi from A times the eigenvectors of A^H A, which leaves it one or two sweeps. The
 * eigenvectors need only be unitary: how good they are decides the time, never the result. Much of
 * the work is chains of roots and divisions, so several tiles go through it together.
 */
template <class L>
class EigenStart {
 public:
  using Flag = typename L::Flag;

  /** Its memory comes from the worker's scratch, in the caller's scope. */
  EigenStart(Index mostTiles, const Worker& worker)
      : tiles_(worker.scratch().take<Tile>(mostTiles)),
        iterations_(worker.scratch().take<RootFreeQl<Reals>>(mostTiles)),
        worker_(worker) {}

  static Flag isGraded(const GramSurvey<L>& survey) {
    R longest = survey.squaredNorm(0);
    R shortest = longest;
    for (Index j = 1; j < survey.gram().columns; ++j) {
      longest = larger(longest, survey.squaredNorm(j));
      shortest = smaller(shortest, survey.squaredNorm(j));
    }
    return shortest < longest * constant<L>(1 / kGradedSquaredRatio<typename L::Real>);
  }

  /** Enters the lanes in `where`, which must be as yet unrotated. Takes over the survey's memory.
   */
  void add(const Iterate<L>& iterate, const GramSurvey<L>& survey, Flag where) {
    if (any(where)) {
      normaliseGram(survey, where);
      const Tridiagonalizer<typename L::Value> reduction(survey.gram(), worker_.scratch());
      new (tiles_ + count_++)
          Tile{iterate, reduction, {reduction.tridiagonal(), worker_.scratch()}};
    }
  }

  /** Rotates those lanes, and sorts their columns. */
  void apply(Prefetcher& prefetcher) {
    if (count_ == 0) {
      return;
    }
    Tile* const end = tiles_ + count_;
    for (Index k = 0, n = tiles_->iterate.a.columns; k < n; ++k) {
      for (Tile* tile = tiles_; tile != end; ++tile) {
        tile->reduction.makeReflector(k);
      }
      for (Tile* tile = tiles_; tile != end && k + 1 < n; ++tile) {
        tile->reduction.reflect(k);
      }
    }
    for (int t = 0; t < count_; ++t) {
      new (iterations_ + t) RootFreeQl<Reals>(tiles_[t].vectors.eigenvalueIteration());
    }
    RootFreeQl<Reals>::diagonalize(iterations_, count_, prefetcher);
    std::for_each(tiles_, end, [&](const Tile& tile) { rotate(tile, prefetcher); });
  }

 private:
  using R = typename L::RealScalar;
  using Reals = InLanes<typename L::Real>;

  struct Tile {
    Iterate<L> iterate;
    Tridiagonalizer<typename L::Value> reduction;
    TridiagonalVectors<typename L::Real> vectors;
  };

  void rotate(const Tile& tile, Prefetcher& prefetcher) const {
    Scratch& scratch = worker_.scratch();
    const Scratch::Scope scope(scratch);
    const Iterate<L>& iterate = tile.iterate;
    const Index n = iterate.a.columns;
    const bool inPlace = iterate.kept == Kept::kAll;
    const Matrix<L> q = inPlace ? iterate.v : Matrix<L>::take(scratch, n, n);
    Matrix<Reals> z;
    if constexpr (kIsComplex<typename L::Value>) {
      z = Matrix<Reals>::take(scratch, n, n);
    } else {
      z = q;
    }
    tile.vectors.compute(z, prefetcher);
    tile.reduction.transformBack(z, q);
    for (Index j = 0; j < n; ++j) {
      scaleColumn(q, j, constant<L>(1) / squareRoot(squaredNorm(q, j)));
    }
    multiply<L>(iterate.a, Update::kAssign, iterate.a, q, worker_);
    if (!inPlace) {
      multiply<L>(iterate.v, Update::kAssign, iterate.v, q, worker_);
    }
  }

  /** Scales the trace to about one. Other lanes become zero, whose eigenvectors are exactly I. */
  static void normaliseGram(const GramSurvey<L>& survey, Flag where) {
    const Matrix<L>& gram = survey.gram();
    R trace = constant<L>(0);
    for (Index j = 0; j < gram.columns; ++j) {
      trace = trace + survey.squaredNorm(j);
    }
    const R factor = choose(where, roughReciprocal(trace), constant<L>(0));
    for (Index j = 0; j < gram.columns; ++j) {
      scaleColumn(gram.rowsAround(j), j, factor);
    }
  }

  Tile* tiles_;
  RootFreeQl<Reals>* iterations_;
  int count_ = 0;
  const Worker& worker_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
