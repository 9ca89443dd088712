#pragma once

#include "cpu/cpu_solver.h"
#include "cpu/lane_solver.h"

// Chooses the path, and spreads the batch over the threads.
namespace batchsvd::cpu::BATCH_SVD_ISA {

inline double workPerMatrix(const Problem& problem) {
  const auto n = static_cast<double>(problem.columns);
  return static_cast<double>(problem.rows) * n * n;
}

template <class T>
void solveInLanes(const Problem& problem, int threads) {
  constexpr Index kWidth = kLanes<RealOf<T>>;
  const Index batch = problem.batch.count();
  const Index groups = ceilDiv(batch, kWidth);
  // Tasks are long enough to hide their set-up, and short enough for the threads to end together.
  const Index perTask = std::clamp<Index>(groups / (Index{32} * threads), 1, 128);
  const Index tasks = ceilDiv(groups, perTask);
  threads = static_cast<int>(std::min<Index>(threads, tasks));
  Worker::runTeam(threads, tasks, [&](Index task, const Worker& worker) {
    const Index first = task * perTask * kWidth;
    LaneSolver<T>(problem, worker).solve(first, std::min(first + perTask * kWidth, batch));
  });
}

template <class T>
void solveBlocked(const Problem& problem, int threads) {
  const Index batch = problem.batch.count();
  const bool large = workPerMatrix(problem) >= Tuning<InRows<T>>::kLeastWorkToSplit;
  threads = large ? threads : static_cast<int>(std::min<Index>(threads, batch));
  // The matrices that do not go round evenly are split among the threads that would be idle.
  const Index leftOver = large ? batch % threads : 0;
  Worker::runTeam(threads, batch, [&](Index matrix, const Worker& worker) {
    const Index width = matrix < batch - leftOver ? 1 : ceilDiv(threads, leftOver);
    BlockedSolver<T>(problem, worker.withWidth(static_cast<int>(width))).solve(matrix);
  });
}

/** The problem is tall and not empty. The path never depends on the number of threads. */
template <class T>
void solveBatch(const Problem& problem, const Settings& settings) {
  using Table = Tuning<InLanes<T>>;
  const double work = workPerMatrix(problem) * static_cast<double>(problem.batch.count());
  const int threads = work < Table::kLeastWorkForTeam ? 1 : std::max(settings.threads, 1);
  if (settings.path == Path::kAuto ? Table::prefersLanes(problem) : settings.path == Path::kLanes) {
    solveInLanes<T>(problem, threads);
  } else {
    solveBlocked<T>(problem, threads);
  }
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
