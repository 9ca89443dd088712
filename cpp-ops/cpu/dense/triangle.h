#pragma once

#include "cpu/simd/vec.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** The columns from `first` up to `end` of a lower triangle, cut into parts of about equal area. */
struct TriangleParts {
  Index first;
  Index end;
  Index count;
  /** Every part but the first has a multiple of this many columns. */
  Index unit = 1;

  [[nodiscard]] BATCH_SVD_INLINE Index start(Index part) const {
    if (part == 0 || part == count) {
      return part == 0 ? first : end;
    }
    const double rest = squareRoot(1 - static_cast<double>(part) / static_cast<double>(count));
    return end - static_cast<Index>(rest * static_cast<double>(end - first)) / unit * unit;
  }
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
