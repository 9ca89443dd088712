#pragma once

#include "cpu/jacobi/block_sweep.h"
#include "cpu/jacobi/product_sweep.h"
#include "cpu/jacobi/stall_guard.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** Whether sweeps go on however many large rotations they take, or give way to a better start. */
enum class Patience : std::uint8_t { kEndless, kLimited };

struct Convergence {
  std::int32_t info;
  bool gaveUp = false;  // Then info counts the sweeps so far.
};

/**
 * Sweeps one matrix until every pair passes the test. The iterate's tolerance
 * is left as the stall guard has made it.
 */
template <class T>
Convergence converge(Iterate<InRows<T>>& iterate, const Options& options, const Worker& worker,
                     Patience patience = Patience::kEndless) {
  using L = InRows<T>;
  const Index n = iterate.a.columns;
  const bool plain = options.solver == Solver::kPlain || n < Tuning<L>::kFewestColumnsToStart;
  StallGuard<L> guard;
  Index settled = 0;
  Index largeRotations = 0;
  for (int sweeps = 0;; ++sweeps) {
    const Scratch::Scope scope(worker.scratch());
    const GramSurvey<L> survey(iterate, worker, settled);
    const ProductSweep<L> productSweep(iterate, survey, worker);
    const auto failed = productSweep.census();
    if (failed.small + failed.large == 0) {
      return {sweeps};
    }
    if (sweeps == options.maxSweeps) {
      return {kInfoNotConverged};
    }
    largeRotations += failed.large;
    if (patience == Patience::kLimited && largeRotations > Tuning<L>::mostLargeRotations(n)) {
      return {sweeps, true};
    }
    if (plain || failed.large * Tuning<L>::kPairsPerLargeRotation > n * (n - 1) / 2) {
      BlockSweep<T>(iterate, options.innerSweeps).run(worker);
      settled = 0;
    } else {
      settled = productSweep.applyToTail();
    }
    guard.noteSweep(!failed.beyondNoise, options, iterate.test);
  }
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
