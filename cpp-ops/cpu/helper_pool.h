#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace batchsvd::cpu {

/**
 * The process's helper threads, shared by all calls. A job is an offer: its owner starts on it at
 * once, and waits only for the helpers that joined before the work ran out. So a helper that gets
 * no core, as on a busy machine, costs nothing.
 */
class HelperPool {
 public:
  using Clock = std::chrono::steady_clock;

  /** The threads of one call. Each has a seat: the caller first, then any guests from elsewhere. */
  class Team {
   public:
    Team(int seats, int guests) : seats_(seats), guests_(guests) {
      std::fill_n(seats_.begin(), 1 + guests, Seat{true, Clock::time_point::min()});
    }

    /** How long the other seats stayed empty, on average. No job may be running. */
    [[nodiscard]] Clock::duration lateness(Clock::time_point start, Clock::time_point end) const {
      Clock::duration sum{};
      for (const Seat& seat : seats_) {
        sum += std::clamp(seat.firstTaken, start, end) - start;
      }
      return sum / std::max(static_cast<int>(seats_.size()) - 1, 1);
    }

   private:
    friend class HelperPool;
    struct Seat {
      bool taken = false;
      Clock::time_point firstTaken = Clock::time_point::max();
    };

    std::vector<Seat> seats_;
    int guests_;
    std::atomic<bool> dismissed_{false};
    std::condition_variable changed_;
  };

  class Job {
   public:
    Job(Team& team, int helpers) : team_(team), vacancies_(helpers) {}
    Job(const Job&) = delete;
    Job& operator=(const Job&) = delete;

    /** Returns when no work is left to begin. */
    virtual void work(int seat) noexcept = 0;

   protected:
    ~Job() = default;

   private:
    friend class HelperPool;
    Team& team_;
    int vacancies_;
    std::atomic<int> inside_{0};
  };

  /** What the owner of a job does while helpers finish it. */
  enum class Meanwhile : std::uint8_t { kWait, kHelpTeam };

  /** Never destroyed: its threads, and a daemon thread's call, may outlive main. */
  static HelperPool& instance() {
    static auto* const pool = new HelperPool;
    return *pool;
  }

  /** Starts threads until there are this many, or the system has no more to give. */
  void grow(int helpers) {
    const Lock lock = acquire();
    try {
      for (; helpers_ < helpers; ++helpers_) {
        std::thread(&HelperPool::serve, this, helpers_).detach();
      }
    } catch (const std::system_error&) {
      return;  // Owners do the work that nobody joins.
    }
  }

  /** Returns when all of the job is done. */
  void run(Job& job, int seat, Meanwhile meanwhile) {
    post(job);
    job.work(seat);
    Lock lock = acquire();
    close(job);
    waitFor([&] { return job.inside_ == 0; }, {job.team_, seat, meanwhile, kOwnerSpin}, lock);
  }

  /** Helps with the team's jobs until it is dismissed. */
  void serveAsGuest(Team& team, int seat) {
    Lock lock = acquire();
    waitFor([&] { return team.dismissed_.load(); }, {team, seat, Meanwhile::kHelpTeam, kHelperSpin},
            lock);
  }

  void dismissGuests(Team& team) {
    const Lock lock = acquire();
    team.dismissed_ = true;
    team.changed_.notify_all();
  }

 private:
  using Lock = std::unique_lock<std::mutex>;

  struct Waiter {
    Team& team;
    int seat;
    Meanwhile meanwhile;
    Clock::duration spin;
  };

  /** Waking a thread takes tens of microseconds, and most waits within a call are shorter. */
  static constexpr std::chrono::microseconds kOwnerSpin{100};
  static constexpr std::chrono::microseconds kHelperSpin{500};
  /** The steps of a reduction follow one another sooner, and a yield can take a microsecond. */
  static constexpr std::chrono::microseconds kSpinBeforeYield{10};
  static constexpr int kPausesAtOnce = 64;

  static void pause() {
#if defined(__SSE2__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("isb");  // On most cores `yield` takes no time.
#endif
  }

  template <class Ready, class Between>
  static void spinUntil(Ready ready, Clock::duration limit, Between between) {
    for (const auto end = Clock::now() + limit; Clock::now() < end; between()) {
      for (int i = 0; i < kPausesAtOnce; ++i) {
        if (ready()) {
          return;
        }
        pause();
      }
    }
  }

  /** The lock is held for nanoseconds, so it is worth a few tries before sleeping on it. */
  Lock acquire() {
    for (int i = 0; i < kPausesAtOnce; ++i) {
      if (mutex_.try_lock()) {
        return {mutex_, std::adopt_lock};
      }
      pause();
    }
    return Lock(mutex_);
  }

  /** `done` changes only under the lock, which may or may not be held on return. */
  template <class Done>
  void waitFor(Done done, const Waiter& waiter, Lock& lock) {
    const bool helping = waiter.meanwhile == Meanwhile::kHelpTeam;
    while (!done()) {
      const auto other = std::find_if(open_.begin(), open_.end(), [&](const Job* open) {
        return &open->team_ == &waiter.team;
      });
      if (helping && other != open_.end()) {
        Job& joined = **other;
        join(joined, waiter.seat, lock);
        leave(joined);
        continue;
      }
      const std::uint64_t seen = posts_;
      const auto ready = [&] { return done() || (helping && posts_ != seen); };
      lock.unlock();
      // No yield here: on a busy core it would give away a whole time slice.
      spinUntil(ready, waiter.spin, [] {});
      if (done()) {
        return;
      }
      lock = acquire();
      waiter.team.changed_.wait(lock, ready);
    }
  }

  void post(Job& job) {
    Lock lock = acquire();
    open_.push_back(&job);
    const int toWake = std::min(job.vacancies_ - job.team_.guests_, sleepers_);
    ++posts_;
    lock.unlock();
    job.team_.changed_.notify_all();
    for (int i = 0; i < toWake; ++i) {
      posted_.notify_one();
    }
  }

  void close(Job& job) { open_.erase(std::remove(open_.begin(), open_.end(), &job), open_.end()); }

  void join(Job& job, int seat, Lock& lock) {
    ++job.inside_;
    if (--job.vacancies_ == 0) {
      close(job);
    }
    lock.unlock();
    job.work(seat);
    lock = acquire();
    close(job);
  }

  /** After this, the job and its team may be gone. Sleepers wake only once the lock is free. */
  static void leave(Job& job) {
    job.team_.changed_.notify_all();
    --job.inside_;
  }

  /** A helper tries the same seat first each time, as that seat's data is in its cache. */
  bool helpAnyJob(int helper, Lock& lock) {
    for (Job* job : open_) {
      std::vector<Team::Seat>& seats = job->team_.seats_;
      for (std::size_t turn = 1; turn <= seats.size(); ++turn) {
        const std::size_t number = (helper + turn) % seats.size();
        if (Team::Seat& seat = seats[number]; !seat.taken) {
          seat = {true, std::min(seat.firstTaken, Clock::now())};
          join(*job, static_cast<int>(number), lock);
          seat.taken = false;
          leave(*job);
          return true;
        }
      }
    }
    return false;
  }

  [[noreturn]] void serve(int helper) {
    for (Lock lock = acquire();;) {
      if (helpAnyJob(helper, lock)) {
        continue;
      }
      const std::uint64_t seen = posts_;
      const auto ready = [&] { return posts_ != seen; };
      lock.unlock();
      // An idle helper gives way to whatever else wants its core, which may be a job's owner.
      spinUntil(ready, kSpinBeforeYield, [] {});
      spinUntil(ready, kHelperSpin, std::this_thread::yield);
      lock = acquire();
      ++sleepers_;
      posted_.wait(lock, ready);
      --sleepers_;
    }
  }

  std::mutex mutex_;  // Guards all else here, and the private parts of teams and jobs.
  std::condition_variable posted_;
  std::vector<Job*> open_;
  int helpers_ = 0;
  int sleepers_ = 0;
  alignas(64) std::atomic<std::uint64_t> posts_{0};  // Spinning threads read only this line.
};

}  // namespace batchsvd::cpu
