#pragma once

#include "core/ordering.h"
#include "cpu/jacobi/iterate.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The paper's unblocked one-sided Jacobi, with one matrix per lane. A round takes three passes
 * (inner products, rotations, updates), so that its divisions and square roots overlap.
 */
template <class T>
class LaneSweeps {
 public:
  using L = InLanes<T>;
  using R = typename L::RealScalar;
  using Flag = typename L::Flag;

  LaneSweeps(const Iterate<L>& iterate, Scratch& scratch)
      : iterate_(iterate),
        order_{iterate.a.columns},
        squaredNorms_(scratch.take<R>(order_.count)),
        bounds_(scratch.take<R>(order_.count)),
        steps_(scratch.take<Step>(order_.pairsPerRound())) {}

  /**
   * Sweeps until every lane passes the test, and returns each lane's info. `sweeps` is 1 in the
   * lanes that have had a sweep already; the others must pass the test if any lane has.
   */
  R converge(R sweeps, int maxSweeps) const {
    const R one = constant<L>(1);
    for (int done = any(sweeps > constant<L>(0)) ? 1 : 0; done < maxSweeps; ++done) {
      const Flag rotated = sweep(true);
      if (!any(rotated)) {
        return sweeps;
      }
      sweeps = choose(rotated, sweeps + one, sweeps);
    }
    return choose(sweep(false), constant<L>(kInfoNotConverged), sweeps);
  }

 private:
  using Pack = typename L::Pack;

  struct Step {
    Pack product;
    Rotation<Pack> rotation;
    IndexPair pair;
    Flag failed;
  };

  /** Returns the lanes in which some pair failed the test. */
  [[nodiscard]] Flag sweep(bool rotating) const {
    // Norms are updated by each rotation, and the bounds not at all, until the next sweep. A sweep
    // that rotates nothing, which is the one that ends the iteration, has both exact.
    for (Index j = 0; j < order_.count; ++j) {
      squaredNorms_[j] = squaredNorm(iterate_.a, j);
      bounds_[j] = iterate_.test.bound(squaredNorms_[j]);
    }
    Flag failed(false);
    for (Index round = 0; round < order_.rounds(); ++round) {
      const Step* end = findFailures(round, failed);
      if (rotating) {
        rotate(end);
      }
    }
    return failed;
  }

  /** Lists the pairs of a round that fail in some lane; returns the end of the list. */
  BATCH_SVD_INLINE Step* findFailures(Index round, Flag& failed) const {
    const Matrix<L> a = iterate_.a;
    Step* step = steps_;
    for (Index slot = 0; slot < order_.pairsPerRound(); ++slot) {
      const IndexPair pair = order_.pair(round, slot);
      step->pair = pair;
      step->product = dot<L>(a.column(pair.first), a.column(pair.second), a.rows);
      step->failed = largestPart(step->product) > bounds_[pair.first] * bounds_[pair.second];
      failed = failed || step->failed;
      if (any(step->failed)) {
        ++step;
      }
    }
    return step;
  }

  BATCH_SVD_INLINE void rotate(const Step* end) const {
    for (Step* step = steps_; step != end; ++step) {
      R& xx = squaredNorms_[step->pair.first];
      R& yy = squaredNorms_[step->pair.second];
      step->rotation = rotationWhere<L>(step->failed, {xx, yy, step->product});
      xx = xx + step->rotation.transfer;
      yy = yy - step->rotation.transfer;
    }
    const Matrix<L> a = iterate_.a;
    const Matrix<L> v = iterate_.v;
    for (const Step* step = steps_; step != end; ++step) {
      rotateColumns(a, step->pair.first, step->pair.second, step->rotation);
      rotateColumns(v, step->pair.first, step->pair.second, step->rotation);
    }
  }

  const Iterate<L>& iterate_;
  RoundRobin order_;
  R* squaredNorms_;
  R* bounds_;
  Step* steps_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
