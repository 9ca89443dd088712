#include "cpu/worker.h"

#include <algorithm>
#include <atomic>
#include <exception>
#include <new>
#include <utility>
#include <vector>

#include "cpu/arithmetic_mode.h"
#include "cpu/helper_choice.h"
#include "cpu/helper_pool.h"
#include "cpu/openmp_team.h"

namespace batchsvd::cpu {
namespace {

/** Set while this thread runs tasks. A call within a task goes on in it, as it is in this cache. */
thread_local Scratch* scratchAtWork = nullptr;

using Clock = HelperPool::Clock;

/** Runs lead() while OpenMP's threads are the team's guests. Returns when lead() ended. */
template <class Lead>
Clock::time_point runWithGuests(HelperPool::Team& team, int guests, const Lead& lead) {
  Clock::time_point end;
  std::exception_ptr failure;
  auto takePart = [&](int member) {
    if (member == 0) {
      try {
        lead();
      } catch (...) {
        failure = std::current_exception();
      }
      end = Clock::now();
      HelperPool::instance().dismissGuests(team);
    } else if (member <= guests) {
      HelperPool::instance().serveAsGuest(team, member);
    }
  };
  openmp::runOnTeam(
      [](void* part, int member) noexcept { (*static_cast<decltype(takePart)*>(part))(member); },
      &takePart);
  if (failure) {
    std::rethrow_exception(failure);
  }
  return end;
}

}  // namespace

/** The seats of one call, each with its scratch memory. */
class Worker::Team : public HelperPool::Team {
 public:
  Team(int threads, int guests) : HelperPool::Team(threads, guests), scratches_(threads) {
    std::generate(scratches_.begin(), scratches_.end(), Scratch::borrow);
  }

  /** In reverse, so that each seat finds its own memory, still in a cache, on the next call. */
  void giveBackScratch() {
    for (auto scratch = scratches_.rbegin(); scratch != scratches_.rend(); ++scratch) {
      Scratch::giveBack(std::move(*scratch));
    }
  }

  [[nodiscard]] int size() const { return static_cast<int>(scratches_.size()); }
  [[nodiscard]] Worker workerAt(int seat) { return {this, &scratches_[seat], seat, 1}; }

 private:
  std::vector<Scratch> scratches_;
};

/**
 * Hands out tasks, and carries the first exception back to its owner. Each thread begins with a
 * range of its own, so that from loop to loop it finds the same data in its cache; then it helps
 * with the others' ranges.
 */
class Worker::Loop final : public HelperPool::Job {
 public:
  Loop(const Worker& owner, Index count, int shares, ErasedTask task, ArithmeticMode::Bits mode)
      : Job(*owner.team_, shares - 1),
        owner_(owner),
        scope_(owner.scratch()),
        ranges_(owner.scratch().take<Range>(shares)),
        shares_(shares),
        task_(task),
        mode_(mode) {
    for (int share = 0; share < shares; ++share) {
      new (ranges_ + share)
          Range{ceilDiv(count * share, shares), ceilDiv(count * (share + 1), shares)};
    }
  }

  void run(HelperPool::Meanwhile meanwhile) {
    if (shares_ > 1) {
      HelperPool::instance().run(*this, owner_.seat_, meanwhile);
    } else {
      work(owner_.seat_);
    }
    if (failed_) {
      std::rethrow_exception(failure_);
    }
  }

  void work(int seat) noexcept override {
    const ArithmeticMode mode(mode_);
    const Worker worker = owner_.team_->workerAt(seat);
    Scratch* const outerScratch = std::exchange(scratchAtWork, &worker.scratch());
    const int own = seat >= owner_.seat_ ? seat - owner_.seat_ : seat + 1;
    try {
      for (int turn = 0; turn < shares_; ++turn) {
        Range& range = ranges_[(own + turn) % shares_];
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
    scratchAtWork = outerScratch;
  }

 private:
  struct alignas(64) Range {  // One to a cache line.
    std::atomic<Index> next;
    Index end;
  };

  Worker owner_;
  Scratch::Scope scope_;
  Range* ranges_;
  int shares_;
  ErasedTask task_;
  ArithmeticMode::Bits mode_;
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;
};

// Tasks start in IEEE's mode, whatever another library has left on the thread.
void Worker::runTeam(int threads, Index count, ErasedTask task) {
  if (threads == 1 && scratchAtWork != nullptr) {
    const ArithmeticMode mode(ArithmeticMode::kIeee);
    return Worker(nullptr, scratchAtWork, 0, 1).forEach(count, [&](Index i, const Worker& self) {
      task.run(task.task, i, self);
    });
  }
  HelperChoice* choice =
      threads > 1 && openmp::teamSize() > 1 ? &HelperChoice::ofThisThread() : nullptr;
  const bool borrows = choice != nullptr && choice->takesOpenMp(Clock::now(), openmp::activity);
  const int guests = borrows ? std::min(threads, openmp::teamSize()) - 1 : 0;
  if (threads > 1) {
    HelperPool::instance().grow(threads - 1);
  }
  Team team(threads, guests);
  const auto lead = [&] {
    Loop(team.workerAt(0), count, threads, task, ArithmeticMode::kIeee)
        .run(HelperPool::Meanwhile::kHelpTeam);
  };
  if (borrows) {
    const auto end = runWithGuests(team, guests, lead);
    const auto now = Clock::now();
    choice->noteWaitForOpenMp(now, now - end);
  } else if (choice != nullptr) {
    const auto start = Clock::now();
    lead();
    const auto end = Clock::now();
    choice->noteCallWithPool(end - start, team.lateness(start, end));
  } else {
    lead();
  }
  team.giveBackScratch();
}

void Worker::share(Index count, ErasedTask task) const {
  const auto shares = static_cast<int>(std::min<Index>(std::min(width_, team_->size()), count));
  Loop(*this, count, shares, task, ArithmeticMode::current()).run(HelperPool::Meanwhile::kWait);
}

}  // namespace batchsvd::cpu
