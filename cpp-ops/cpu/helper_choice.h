#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>

#include "cpu/openmp_team.h"

namespace batchsvd::cpu {

/**
 * Whether a thread's call takes its helpers from our pool or from OpenMP. After each of ND4J's
 * parallel ops, OpenMP's threads spin for milliseconds and leave ours no core, so they are the ones
 * to ask. But a call must wait for every one of them, so it asks only while they are on a core.
 */
class HelperChoice {
 public:
  using Clock = std::chrono::steady_clock;
  using Duration = Clock::duration;

  /** OpenMP starts a team for each caller, so threads that take turns never build up a loss. */
  static HelperChoice& ofThisThread() {
    static std::atomic<const HelperChoice*> latest{nullptr};
    static thread_local HelperChoice choice;
    if (latest.exchange(&choice, std::memory_order_relaxed) != &choice) {
      choice.loss_ = Duration::zero();
    }
    return choice;
  }

  /** Calls activity() only if the pool has been late, since it takes two system calls. */
  template <class Probe>
  [[nodiscard]] bool takesOpenMp(Clock::time_point now, Probe activity) const {
    if (loss_ == Duration::zero() || now < pausedUntil_) {
      return false;
    }
    const openmp::Activity seen = activity();
    return seen == openmp::Activity::kUnknown ? loss_ == kLossToMeetTeam
                                              : seen == openmp::Activity::kOnCore;
  }

  void noteCallWithPool(Duration whole, Duration helpersLate) {
    loss_ = std::clamp(loss_ + helpersLate - whole / kPartsPerLossAllowed, Duration::zero(),
                       kLossToMeetTeam);
  }

  /** A long wait means a busy machine. Unless ND4J wakes them, they are asleep after the pause. */
  void noteWaitForOpenMp(Clock::time_point now, Duration wait) {
    if (wait > kLongestUsualWait) {
      pausedUntil_ = now + std::min(kPausePerWait * wait, kLongestPause);
    }
  }

 private:
  static constexpr int kPartsPerLossAllowed = 8;
  /** A first meeting may start the threads, and wait a few time slices for them. */
  static constexpr Duration kLossToMeetTeam = std::chrono::milliseconds(16);
  static constexpr Duration kLongestUsualWait = std::chrono::microseconds(100);
  static constexpr int kPausePerWait = 10;
  static constexpr Duration kLongestPause = std::chrono::milliseconds(100);

  Duration loss_{};
  Clock::time_point pausedUntil_ = Clock::time_point::min();
};

}  // namespace batchsvd::cpu
