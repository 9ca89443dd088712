#pragma once

#include "cpu/dense/matrix.h"
#include "cpu/tuning.h"
#include "cpu/worker.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * Collects chains of rotations between neighbouring columns. Applying many chains to a few rows at
 * a time keeps those rows in the cache, and within a chain one column stays in registers.
 */
template <class L>
class RotationQueue {
 public:
  struct Plane {
    typename L::RealScalar cosine;
    typename L::RealScalar sine;
  };

  RotationQueue(const Matrix<L>& target, const Worker& worker)
      : target_(target),
        capacity_(Tuning<L>::kQueuedChains * target.columns),
        planes_(worker.scratch().take<Plane>(capacity_)),
        chains_(worker.scratch().take<Chain>(capacity_)),
        worker_(worker) {}

  /** Room for the rotations of columns (i, i + 1), for i from bottom - 1 down to top. */
  Plane* add(Index top, Index bottom) {
    if (planeCount_ + bottom - top > capacity_) {
      flush();
    }
    chains_[chainCount_++] = {top, bottom};
    Plane* room = planes_ + planeCount_;
    planeCount_ += bottom - top;
    return room;
  }

  void flush() {
    constexpr int kHeight = Tiles<L>::kChainHeight;
    worker_.forEach(ceilDiv(target_.packs(), kHeight), [&](Index task, const Worker& /*helper*/) {
      inPieces<kHeight>(
          std::min((task + 1) * kHeight, target_.packs()),
          [&](Index pack, auto height) { applyTo<decltype(height)::value>(pack); }, task * kHeight);
    });
    planeCount_ = 0;
    chainCount_ = 0;
  }

 private:
  using Pack = typename L::Pack;

  struct Chain {
    Index top;
    Index bottom;
  };

  template <int kHeight>
  void applyTo(Index firstPack) const {
    const Plane* plane = planes_;
    const Index stride = target_.stride;
    for (Index chain = 0; chain < chainCount_; ++chain) {
      Pack* column = target_.column(chains_[chain].bottom) + firstPack;
      Pack carried[kHeight];
      BATCH_SVD_UNROLL
      for (int i = 0; i < kHeight; ++i) {
        carried[i] = column[i];
      }
      for (Index left = chains_[chain].bottom - chains_[chain].top; left > 0; --left, ++plane) {
        const auto cosine = L::spread(plane->cosine);
        const auto sine = L::spread(plane->sine);
        BATCH_SVD_UNROLL
        for (int i = 0; i < kHeight; ++i) {
          const Pack neighbour = column[i - stride];
          column[i] = mulAdd(carried[i], cosine, neighbour * sine);
          carried[i] = mulSub(carried[i], sine, neighbour * cosine);
        }
        column -= stride;
      }
      BATCH_SVD_UNROLL
      for (int i = 0; i < kHeight; ++i) {
        column[i] = carried[i];
      }
    }
  }

  Matrix<L> target_;
  Index capacity_;
  Plane* planes_;
  Chain* chains_;
  Index planeCount_ = 0;
  Index chainCount_ = 0;
  const Worker& worker_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
