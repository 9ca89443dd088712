#pragma once

#include <algorithm>

#include "cpu/dense/layout.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** A real symmetric tridiagonal matrix, or one in each lane. */
template <class L>
struct Tridiagonal {
  typename L::RealScalar* diagonal;
  typename L::RealScalar* below;  // below[i] joins i and i + 1; the last is spare.
  Index size;
};

/**
 * What is left for a QL iteration: the rows that are still coupled in some lane, and each lane's
 * topmost 2 x 2 block. A lane takes its shift from that, so no lane affects another.
 */
template <class L>
struct Unreduced {
  using R = typename L::RealScalar;

  struct Block {
    R upper;
    R lower;
    R squaredCoupling;
  };

  Index top = 0;
  Index bottom = 0;
  Block topmost{constant<L>(0), constant<L>(0), constant<L>(1)};

  /** Notes the block of rows i and i + 1. Rows must come from the bottom up. */
  BATCH_SVD_INLINE void note(Index i, typename L::Flag coupled, const Block& block) {
    topmost = {choose(coupled, block.upper, topmost.upper),
               choose(coupled, block.lower, topmost.lower),
               choose(coupled, block.squaredCoupling, topmost.squaredCoupling)};
    // As arithmetic, since no predictor could tell.
    const Index all = -static_cast<Index>(any(coupled));
    top ^= (top ^ i) & all;
    bottom = std::max(bottom, (i + 1) & all);
  }

  /** Two steps per eigenvalue are usual. Stopping early would only leave more work to Jacobi. */
  [[nodiscard]] bool needsStep(Index done, Index size) const {
    return top < bottom && done < 10 * size;
  }

  /** Wilkinson's: the eigenvalue of the topmost block which is nearer to its corner. */
  [[nodiscard]] BATCH_SVD_INLINE R shift() const {
    const R halfGap = (topmost.lower - topmost.upper) * constant<L>(0.5);
    const R radius = squareRoot(mulAdd(halfGap, halfGap, topmost.squaredCoupling));
    return topmost.upper -
           topmost.squaredCoupling / (halfGap + choose(halfGap < constant<L>(0), -radius, radius));
  }
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
