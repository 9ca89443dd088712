#include "cpu/worker.h"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <utility>
#include <vector>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace batchsvd::cpu {
namespace {

/** Another library may have left this thread flushing subnormals to zero. */
class IeeeArithmetic {
#ifdef __SSE2__
 public:
  IeeeArithmetic() { _mm_setcsr(kDefaultControl); }
  IeeeArithmetic(const IeeeArithmetic&) = delete;
  IeeeArithmetic& operator=(const IeeeArithmetic&) = delete;
  ~IeeeArithmetic() { _mm_setcsr(saved_); }

 private:
  static constexpr unsigned kDefaultControl = 0x1f80;
  unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace

/**
 * Hands out tasks, and carries the first exception out of OpenMP, which must never see one. Each
 * thread begins with a range of its own, so that from loop to loop it finds the same data in its
 * cache; then it helps with the others' ranges.
 */
class Worker::Loop {
 public:
  Loop(Index count, int shares, ErasedTask task) : ranges_(shares), task_(task) {
    for (int share = 0; share < shares; ++share) {
      ranges_[share].next = count * share / shares;
      ranges_[share].end = count * (share + 1) / shares;
    }
  }

  void drain(int share, const Worker& worker) noexcept {
    [[maybe_unused]] const IeeeArithmetic arithmetic;
    try {
      for (std::size_t turn = 0; turn < ranges_.size(); ++turn) {
        Range& range = ranges_[(share + turn) % ranges_.size()];
        for (Index i = range.next++; i < range.end && !failed_; i = range.next++) {
          const Scratch::Scope scope(worker.scratch());
          task_.run(task_.task, i, worker);
        }
      }
    } catch (...) {
      if (!failed_.exchange(true)) {
        failure_ = std::current_exception();
      }
    }
  }

  void rethrow() const {
    if (failed_) {
      std::rethrow_exception(failure_);
    }
  }

 private:
  struct alignas(64) Range {  // One to a cache line.
    std::atomic<Index> next;
    Index end;
  };

  std::vector<Range> ranges_;
  ErasedTask task_;
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;
};

void Worker::runTeam(int threads, Index count, ErasedTask task) {
  std::vector<Scratch> team(threads);
  std::generate(team.begin(), team.end(), Scratch::borrow);
  Loop loop(count, threads, task);
  if (threads > 1) {
    // Threads that run out of tasks wait at the closing barrier, where they serve `share`.
#pragma omp parallel num_threads(threads)
    loop.drain(omp_get_thread_num(), Worker(team.data(), omp_get_thread_num(), 1));
  } else {
    loop.drain(0, Worker(team.data(), 0, 1));
  }
  // In reverse, so that each thread finds its own memory, still in its cache, on the next call.
  for (auto scratch = team.rbegin(); scratch != team.rend(); ++scratch) {
    Scratch::giveBack(std::move(*scratch));
  }
  loop.rethrow();
}

void Worker::share(Index count, ErasedTask task) const {
  const auto shares = static_cast<int>(std::min<Index>(width_, count));
  Loop loop(count, shares, task);
  Scratch* team = team_;
  for (int helper = 1; helper < shares; ++helper) {
#pragma omp task shared(loop) firstprivate(team, helper)
    loop.drain(helper, Worker(team, omp_get_thread_num(), 1));
  }
  loop.drain(0, withWidth(1));
#pragma omp taskwait
  loop.rethrow();
}

}  // namespace batchsvd::cpu
