#pragma once

#include "core/portability.h"
#include "cpu/scratch.h"

namespace batchsvd::cpu {

/**
 * A thread at work on one call: its scratch memory, and how many threads it may spread a loop over.
 * Tasks never depend on which thread runs them, so results are the same at every thread count.
 * One thread may end up running them all, so a task must never wait for another.
 */
class Worker {
 public:
  /** Runs task(i, worker) for every i < count on a team of threads, and rethrows any failure. */
  template <class Task>
  static void runTeam(int threads, Index count, const Task& task) {
    runTeam(threads, count, erase(task));
  }

  /**
   * Runs task(i, worker) for every i < count, helped by members of the team that are idle. They
   * treat subnormals as this thread does.
   */
  template <class Task>
  void forEach(Index count, const Task& task) const {
    if (width_ > 1 && count > 1) {
      share(count, erase(task));
      return;
    }
    for (Index i = 0; i < count; ++i) {
      const Scratch::Scope scope(scratch());
      task(i, *this);
    }
  }

  [[nodiscard]] Scratch& scratch() const { return *scratch_; }
  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] Worker withWidth(int width) const {
    return {team_, scratch_, seat_, team_ == nullptr ? 1 : width};
  }

 private:
  struct ErasedTask {
    const void* task;
    void (*run)(const void* task, Index index, const Worker& worker);
  };
  class Team;
  class Loop;

  Worker(Team* team, Scratch* scratch, int seat, int width)
      : team_(team), scratch_(scratch), seat_(seat), width_(width) {}

  template <class Task>
  static ErasedTask erase(const Task& task) {
    return {&task, [](const void* erased, Index index, const Worker& worker) {
              (*static_cast<const Task*>(erased))(index, worker);
            }};
  }

  static void runTeam(int threads, Index count, ErasedTask task);
  void share(Index count, ErasedTask task) const;

  Team* team_;  // Null in a call that runs alone within a task of another.
  Scratch* scratch_;
  int seat_;
  int width_;
};

}  // namespace batchsvd::cpu
