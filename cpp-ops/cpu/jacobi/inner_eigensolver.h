#pragma once

#include "core/ordering.h"
#include "cpu/jacobi/iterate.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The paper's inexact two-sided Jacobi eigensolver, with the Gram matrix of one block pair in each
 * lane. It accumulates J - I and not J, which would round small rotations away on its diagonal.
 */
template <class T>
class InnerEigensolver {
 public:
  using L = InLanes<T>;
  using Flag = typename L::Flag;

  /** `gram` has an even order and holds the lower triangle; `change` receives J - I. */
  InnerEigensolver(const Matrix<L>& gram, const Matrix<L>& change, const OrthogonalityTest<L>& test,
                   Scratch& scratch)
      : gram_(gram),
        change_(change),
        test_(test),
        order_{gram.columns},
        bounds_(scratch.take<R>(order_.count)),
        steps_(scratch.take<Step>(order_.pairsPerRound())) {}

  /** Returns the lanes that were rotated. */
  [[nodiscard]] Flag run(int sweeps) const {
    change_.setZero();
    Flag rotated(false);
    for (int done = 0; done < sweeps; ++done) {
      const Flag now = sweep();
      if (!any(now)) {
        break;
      }
      rotated = rotated || now;
    }
    return rotated;
  }

 private:
  using Pack = typename L::Pack;
  using R = typename L::RealScalar;

  struct Step {
    Rotation<Pack> rotation;
    IndexPair pair;
    bool idle;
  };

  [[nodiscard]] Flag sweep() const {
    for (Index j = 0; j < order_.count; ++j) {
      bounds_[j] = test_.bound(realPart(gram_.get(j, j)));
    }
    Flag rotated(false);
    for (Index round = 0; round < order_.rounds(); ++round) {
      const Flag now = rotateDiagonal(round);
      if (any(now)) {
        rotateOffDiagonal();
        accumulate();
        rotated = rotated || now;
      }
    }
    return rotated;
  }

  /** Finds the round's rotations, and diagonalises their own 2 x 2 blocks. */
  [[nodiscard]] Flag rotateDiagonal(Index round) const {
    Flag rotated(false);
    for (Index slot = 0; slot < order_.pairsPerRound(); ++slot) {
      const auto [x, y] = order_.pair(round, slot);
      const PairGram<Pack> pair{realPart(gram_.get(x, x)), realPart(gram_.get(y, y)),
                                conjugate(gram_.get(y, x))};
      const Flag failed = largestPart(pair.xy) > bounds_[x] * bounds_[y];
      const Rotation<Pack> rotation = rotationWhere<L>(failed, pair);
      gram_.set(x, x, fromReal<Pack>(pair.xx + rotation.transfer));
      gram_.set(y, y, fromReal<Pack>(pair.yy - rotation.transfer));
      gram_.set(y, x, choose(failed, L::zero(), gram_.get(y, x)));
      steps_[slot] = {rotation, {x, y}, !any(failed)};
      rotated = rotated || failed;
    }
    return rotated;
  }

  /** Entry (i, j) of the Hermitian matrix, wherever the lower triangle keeps it. */
  class Entry {
   public:
    BATCH_SVD_INLINE Entry(const Matrix<L>& gram, Index i, Index j)
        : place_(gram.column(std::min(i, j)) + std::max(i, j)), mirrored_(i < j) {}
    [[nodiscard]] BATCH_SVD_INLINE Pack get() const { return oriented(*place_); }
    BATCH_SVD_INLINE void set(Pack value) const { *place_ = oriented(value); }

   private:
    [[nodiscard]] BATCH_SVD_INLINE Pack oriented(Pack value) const {
      return mirrored_ ? conjugate(value) : value;
    }

    Pack* place_;
    bool mirrored_;
  };

  void rotateOffDiagonal() const {
    const Matrix<L> gram = gram_;
    const Step* end = steps_ + order_.pairsPerRound();
    for (const Step* rows = steps_; rows != end; ++rows) {
      const Rotation<Pack> left{
          conjugate(rows->rotation.sine), conjugate(rows->rotation.halfTangent), {}};
      const auto [top, bottom] = rows->pair;
      for (const Step* columns = rows + 1; columns != end; ++columns) {
        if (rows->idle && columns->idle) {
          continue;
        }
        const auto [x, y] = columns->pair;
        const Entry places[] = {
            {gram, top, x}, {gram, top, y}, {gram, bottom, x}, {gram, bottom, y}};
        Pack block[] = {places[0].get(), places[1].get(), places[2].get(), places[3].get()};
        rotate(columns->rotation, block[0], block[1]);
        rotate(columns->rotation, block[2], block[3]);
        rotate(left, block[0], block[2]);
        rotate(left, block[1], block[3]);
        BATCH_SVD_UNROLL
        for (int k = 0; k < 4; ++k) {
          places[k].set(block[k]);
        }
      }
    }
  }

  /** (I + E) R - I = E R + (R - I) */
  void accumulate() const {
    const Matrix<L> change = change_;
    for (const Step* step = steps_; step != steps_ + order_.pairsPerRound(); ++step) {
      if (step->idle) {
        continue;
      }
      const auto [x, y] = step->pair;
      rotateColumns(change, x, y, step->rotation);
      const Pack shrink = fromReal<Pack>(cosineMinusOne(step->rotation));
      change.set(x, x, change.get(x, x) + shrink);
      change.set(y, y, change.get(y, y) + shrink);
      change.set(y, x, change.get(y, x) + conjugate(step->rotation.sine));
      change.set(x, y, change.get(x, y) - step->rotation.sine);
    }
  }

  Matrix<L> gram_;
  Matrix<L> change_;
  OrthogonalityTest<L> test_;
  RoundRobin order_;
  R* bounds_;
  Step* steps_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
