#pragma once

#include "cpu/dense/multiply.h"
#include "cpu/jacobi/inner_eigensolver.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * One sweep of the paper's blocked one-sided Jacobi. The block pairs of a round are a small batch:
 * Gram matrices, then the eigensolver with one pair per lane, then the fused vector update.
 */
template <class T>
class BlockSweep {
 public:
  using L = InRows<T>;

  BlockSweep(const Iterate<L>& iterate, int innerSweeps)
      : iterate_(iterate),
        innerSweeps_(innerSweeps),
        width_(Tuning<L>::blockWidth(iterate.a.columns)),
        order_{ceilDiv(iterate.a.columns, width_)} {}

  void run(const Worker& worker) const {
    const Index pairs = order_.pairsPerRound();
    const Index groups = std::max<Index>(ceilDiv(pairs, kWidth), worker.width());
    const Index perGroup = ceilDiv(pairs, groups);
    for (Index round = 0; round < order_.rounds(); ++round) {
      worker.forEach(ceilDiv(pairs, perGroup), [&](Index group, const Worker& helper) {
        const Index first = group * perGroup;
        solveGroup(round, first, std::min(perGroup, pairs - first), helper);
      });
    }
  }

 private:
  using Lanes = InLanes<T>;
  using RealPack = typename L::RealPack;
  static constexpr int kWidth = kLanes<RealOf<T>>;

  [[nodiscard]] Columns<L> pairOf(const Matrix<L>& matrix, Index round, Index slot) const {
    const IndexPair pair = order_.pair(round, slot);
    return {matrix, width_, pair.first, pair.second};
  }

  void solveGroup(Index round, Index firstSlot, Index count, const Worker& worker) const {
    Scratch& scratch = worker.scratch();
    const Index order = 2 * width_;
    const Index padded = roundUp(order, kWidth);
    const auto squares = Matrix<L>::take(scratch, padded, order * kWidth);
    const auto squareOf = [&](Index lane) { return squares.columnRange(lane * order, order); };
    const auto gram = Matrix<Lanes>::take(scratch, padded, order);
    const auto change = Matrix<Lanes>::take(scratch, padded, order);

    squares.setZero();
    for (Index lane = 0; lane < count; ++lane) {
      const Columns<L> pair = pairOf(iterate_.a, round, firstSlot + lane);
      innerProducts<L>(squareOf(lane), pair, pair, Part::kLower, worker);
    }
    exchange(squares, gram, true);
    const OrthogonalityTest<Lanes> test{L::spread(iterate_.test.rootTolerance),
                                        L::spread(iterate_.test.squaredNoise)};
    const auto rotated =
        InnerEigensolver<T>(gram, change.rowRange(0, order), test, scratch).run(innerSweeps_);
    if (!any(rotated)) {
      return;
    }
    change.rowRange(order, padded - order).setZero();
    exchange(squares, change, false);
    forEachLane(laneBits(rotated), [&](int lane) {
      for (const Matrix<L>& vectors : {iterate_.a, iterate_.v}) {
        const Columns<L> pair = pairOf(vectors, round, firstSlot + lane);
        multiply<L>(pair, Update::kAdd, pair, squareOf(lane), worker);
      }
    });
  }

  /** Copies between squares that lie side by side and the lanes of a tile. */
  static void exchange(const Matrix<L>& squares, const Matrix<Lanes>& tile, bool intoTile) {
    const Index squareStep = tile.columns * squares.stride * L::kParts;
    const Index fromStep = intoTile ? squareStep : L::kParts;
    const Index toStep = intoTile ? L::kParts : squareStep;
    for (Index j = 0; j < tile.columns; ++j) {
      for (Index k = 0; k < squares.packs() * L::kParts; ++k) {
        RealPack* inSquares = reinterpret_cast<RealPack*>(squares.column(j)) + k;
        RealPack* inTile =
            reinterpret_cast<RealPack*>(tile.column(j) + k / L::kParts * kWidth) + k % L::kParts;
        const RealPack* from = intoTile ? inSquares : inTile;
        RealPack* to = intoTile ? inTile : inSquares;
        RealPack block[kWidth];
        BATCH_SVD_UNROLL
        for (int i = 0; i < kWidth; ++i) {
          block[i] = from[i * fromStep];
        }
        transpose(block);
        BATCH_SVD_UNROLL
        for (int i = 0; i < kWidth; ++i) {
          to[i * toStep] = block[i];
        }
      }
    }
  }

  const Iterate<L>& iterate_;
  int innerSweeps_;
  Index width_;
  RoundRobin order_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
