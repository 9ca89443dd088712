#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>

namespace batchsvd::cpu {

/**
 * Whether a thread's calls take their helpers from our pool or from OpenMP. After each of ND4J's
 * parallel ops, OpenMP's threads spin for milliseconds and leave ours no core, so they are the ones
 * to ask. But a call must wait for every one of them, which on a busy machine takes as long. So
 * each kind is kept until it has lost enough time.
 */
class HelperChoice {
 public:
  using Duration = std::chrono::nanoseconds;

  /** OpenMP starts a team for each caller, so threads that take turns never build up a loss. */
  static HelperChoice& ofThisThread() {
    static std::atomic<const HelperChoice*> latest{nullptr};
    static thread_local HelperChoice choice;
    if (latest.exchange(&choice, std::memory_order_relaxed) != &choice && !choice.openMp_) {
      choice.credit_ = choice.poolsCredit_;
    }
    return choice;
  }

  [[nodiscard]] bool prefersOpenMp() const { return openMp_; }

  /** `lost` is how late the pool's helpers came, or how long the call waited for OpenMP's. */
  void noteCall(Duration whole, Duration lost) {
    credit_ = std::min(credit_ + whole / kPartsPerLossAllowed - lost,
                       openMp_ ? kMostForOpenMp : poolsCredit_);
    if (openMp_ && credit_ == kMostForOpenMp) {
      poolsCredit_ = kLeastForPool;
    }
    if (credit_ < Duration::zero()) {
      openMp_ = !openMp_;
      // So on a machine that stays busy, OpenMP is tried ever more rarely.
      poolsCredit_ = openMp_ ? poolsCredit_ : std::min(4 * poolsCredit_, kMostForPool);
      credit_ = openMp_ ? Duration::zero() : poolsCredit_;
    }
  }

 private:
  static constexpr int kPartsPerLossAllowed = 8;
  /** Two time slices, so that a single mishap changes nothing. */
  static constexpr Duration kMostForOpenMp = std::chrono::milliseconds(8);
  static constexpr Duration kLeastForPool = std::chrono::milliseconds(16);
  static constexpr Duration kMostForPool = std::chrono::seconds(1);

  bool openMp_ = false;
  Duration poolsCredit_ = kLeastForPool;
  Duration credit_ = kLeastForPool;
};

}  // namespace batchsvd::cpu
