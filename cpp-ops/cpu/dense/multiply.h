#pragma once

#include "cpu/dense/matrix.h"
#include "cpu/tuning.h"
#include "cpu/worker.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

enum class Update : std::uint8_t { kAssign, kAdd };

/** kHeight packs of the rows of a product, from a contiguous copy of those rows of its left side.
 */
template <class L, int kHeight>
struct ProductPanel {
  using Pack = typename L::Pack;

  const Columns<L>& c;
  const Matrix<L>& b;
  Update update;
  Index firstPack;
  Index depth;
  Pack* copy;

  void compute(const Columns<L>& a) const {
    for (Index k = 0; k < depth; ++k) {
      const Pack* source = a.column(k) + firstPack;
      BATCH_SVD_UNROLL
      for (int i = 0; i < kHeight; ++i) {
        copy[k * kHeight + i] = source[i];
      }
    }
    inPieces<Tiles<L>::kProductWidth, 2>(
        c.count(), [&](Index column, auto width) { tile<decltype(width)::value>(column); });
  }

  template <int kWidth>
  void tile(Index column) const {
    Pack sums[kWidth][kHeight];
    const Pack* factors[kWidth];
    BATCH_SVD_UNROLL
    for (int j = 0; j < kWidth; ++j) {
      factors[j] = b.column(column + j);
      BATCH_SVD_UNROLL
      for (int i = 0; i < kHeight; ++i) {
        sums[j][i] = L::zero();
      }
    }
    for (Index k = 0; k < depth; ++k) {
      BATCH_SVD_UNROLL
      for (int j = 0; j < kWidth; ++j) {
        const Pack factor = L::spread(L::get(factors[j], k));
        BATCH_SVD_UNROLL
        for (int i = 0; i < kHeight; ++i) {
          sums[j][i] = mulAdd(copy[k * kHeight + i], factor, sums[j][i]);
        }
      }
    }
    // The old value comes last, so that a small correction is rounded into it only once.
    const bool add = update == Update::kAdd;
    BATCH_SVD_UNROLL
    for (int j = 0; j < kWidth; ++j) {
      Pack* target = c.column(column + j) + firstPack;
      BATCH_SVD_UNROLL
      for (int i = 0; i < kHeight; ++i) {
        target[i] = add ? target[i] + sums[j][i] : sums[j][i];
      }
    }
  }
};

/**
 * c = a b or c += a b. Each row of a is read once, before that row of c is written, so c may be a:
 * that is the paper's fused vector update.
 */
template <class L>
void multiply(const Columns<L>& c, Update update, const Columns<L>& a, const Matrix<L>& b,
              const Worker& worker) {
  constexpr int kHeight = Tiles<L>::kProductHeight;
  const auto computeRows = [&](Index first, Index end, Scratch& scratch) {
    const Scratch::Scope scope(scratch);
    auto* copy = scratch.take<typename L::Pack>(kHeight, a.count());
    inPieces<kHeight, (kHeight + 1) / 2>(
        end,
        [&](Index pack, auto height) {
          ProductPanel<L, decltype(height)::value>{c, b, update, pack, a.count(), copy}.compute(a);
        },
        first);
  };
  if constexpr (kInLanes<L>) {
    computeRows(0, c.packs(), worker.scratch());
  } else {
    constexpr Index kTaskPacks = Index{2} * kHeight;
    worker.forEach(ceilDiv(c.packs(), kTaskPacks), [&](Index task, const Worker& helper) {
      computeRows(task * kTaskPacks, std::min((task + 1) * kTaskPacks, c.packs()),
                  helper.scratch());
    });
  }
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
