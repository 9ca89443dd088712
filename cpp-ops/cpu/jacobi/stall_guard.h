#pragma once

#include "cpu/jacobi/iterate.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** Counts a matrix's sweeps in which only rounding noise failed; see kNoiseRange. */
template <class L>
class StallGuard {
 public:
  /** The default tolerance gives way; one that the caller chose stands. */
  void noteSweep(typename L::Flag stalled, const Options& options, OrthogonalityTest<L>& test) {
    if (options.tolerance == 0) {
      stalls_ = choose(stalled, stalls_ + constant<L>(1), stalls_);
      test.rootTolerance =
          choose(stalled && stalls_ > constant<L>(kStallsBeforeDoubling),
                 test.rootTolerance * constant<L>(std::sqrt(2.0)), test.rootTolerance);
    }
  }

 private:
  typename L::RealScalar stalls_ = constant<L>(0);
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
