#pragma once

#include "cpu/dense/qr.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The QR of a tall matrix as a tree. Blocks of rows are factored on their own, each within the
 * cache and on any thread; their triangles are stacked, and the stack is factored the same way.
 */
template <class L>
class TallQr {
 public:
  /** Overwrites a. Its memory comes from the worker's scratch, in the caller's scope. */
  TallQr(Matrix<L> a, const Worker& worker) {
    const Index blockRows = Tuning<L>::qrBlockRows(a.columns);
    do {
      const Index blocks = std::max<Index>(1, a.rows / blockRows);
      const Index stackRows = (blocks - 1) * roundUp(a.columns, L::kRowsPerPack) + a.columns;
      const Level level{a, Matrix<L>::take(worker.scratch(), stackRows, a.columns),
                        worker.scratch().take<typename L::RealScalar>(blocks, a.columns), blocks};
      worker.forEach(blocks, [&](Index block, const Worker& helper) {
        factorQr(level.reflectors(block), level.triangle(level.stack, block), helper);
      });
      levels_[depth_++] = level;
      a = level.stack;
    } while (a.rows > a.columns);
  }

  [[nodiscard]] Matrix<L> r() const { return levels_[depth_ - 1].stack; }

  /** Q [top; 0], in new scratch memory. */
  [[nodiscard]] Matrix<L> timesQ(Matrix<L> top, const Worker& worker) const {
    for (int depth = depth_ - 1; depth >= 0; --depth) {
      const Level& level = levels_[depth];
      const auto product = Matrix<L>::take(worker.scratch(), level.y.rows, top.columns);
      worker.forEach(level.blocks, [&](Index block, const Worker& helper) {
        applyQ(level.reflectors(block), level.triangle(top, block), level.rowsOf(product, block),
               helper);
      });
      top = product;
    }
    return top;
  }

 private:
  struct Level {
    Matrix<L> y;
    Matrix<L> stack;
    typename L::RealScalar* tau;
    Index blocks;

    /** Blocks are as equal as whole packs allow. */
    [[nodiscard]] Matrix<L> rowsOf(const Matrix<L>& matrix, Index block) const {
      const Index each = y.packs() / blocks;
      const Index longer = y.packs() % blocks;
      const auto start = [&](Index index) {
        return std::min(y.rows, (index * each + std::min(index, longer)) * L::kRowsPerPack);
      };
      return matrix.rowRange(start(block), start(block + 1) - start(block));
    }

    [[nodiscard]] Matrix<L> triangle(const Matrix<L>& stacked, Index block) const {
      return stacked.rowRange(block * roundUp(y.columns, L::kRowsPerPack), y.columns);
    }

    [[nodiscard]] Reflectors<L> reflectors(Index block) const {
      return {rowsOf(y, block), tau + block * y.columns, 0};
    }
  };

  /** Each level has at most an eighth of the rows of the one before. */
  static constexpr int kMostLevels = 22;

  Level levels_[kMostLevels];
  int depth_ = 0;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
