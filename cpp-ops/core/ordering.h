#pragma once

#include "core/portability.h"

namespace batchsvd {

struct IndexPair {
  Index first;
  Index second;  // Greater than first.
};

/** The round-robin ordering: every pair of `count` items once, in rounds of disjoint pairs. */
struct RoundRobin {
  Index count;

  [[nodiscard]] BATCH_SVD_INLINE Index rounds() const { return count < 2 ? 0 : (count - 1) | 1; }

  [[nodiscard]] BATCH_SVD_INLINE Index pairsPerRound() const { return count / 2; }

  /** Items sit on a circle of odd length. The one without a partner meets the last, or rests. */
  [[nodiscard]] BATCH_SVD_INLINE IndexPair pair(Index round, Index slot) const {
    const Index circle = rounds();
    const Index distance = slot + (count & 1);
    if (distance == 0) {
      return {round, circle};
    }
    const Index ahead = round + distance - (round + distance >= circle ? circle : 0);
    const Index behind = round - distance + (round < distance ? circle : 0);
    return ahead < behind ? IndexPair{ahead, behind} : IndexPair{behind, ahead};
  }
};

}  // namespace batchsvd
