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

/** Hands out tasks, and carries the first exception out of OpenMP, which must never see one. */
class Worker::Loop {
 public:
  Loop(Index count, ErasedTask task) : count_(count), task_(task) {}

  void drain(const Worker& worker) noexcept {
    [[maybe_unused]] const IeeeArithmetic arithmetic;
    try {
      for (Index i = next_++; i < count_ && !failed_; i = next_++) {
        const Scratch::Scope scope(worker.scratch());
        task_.run(task_.task, i, worker);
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
  Index count_;
  ErasedTask task_;
  std::atomic<Index> next_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;
};

void Worker::runTeam(int threads, Index count, ErasedTask task) {
  std::vector<Scratch> team(std::max(threads, 1));
  std::generate(team.begin(), team.end(), Scratch::borrow);
  Loop loop(count, task);
  if (threads > 1) {
    // Threads that run out of tasks wait at the closing barrier, where they serve `share`.
#pragma omp parallel num_threads(threads)
    loop.drain(Worker(team.data(), omp_get_thread_num(), 1));
  } else {
    loop.drain(Worker(team.data(), 0, 1));
  }
  // In reverse, so that each thread finds its own memory, still in its cache, on the next call.
  for (auto scratch = team.rbegin(); scratch != team.rend(); ++scratch) {
    Scratch::giveBack(std::move(*scratch));
  }
  loop.rethrow();
}

void Worker::share(Index count, ErasedTask task) const {
  Loop loop(count, task);
  Scratch* team = team_;
  for (Index helper = 1; helper < std::min<Index>(width_, count); ++helper) {
#pragma omp task shared(loop) firstprivate(team)
    loop.drain(Worker(team, omp_get_thread_num(), 1));
  }
  loop.drain(withWidth(1));
#pragma omp taskwait
  loop.rethrow();
}

}  // namespace batchsvd::cpu
