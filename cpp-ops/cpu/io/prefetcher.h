#pragma once

#include <array>

#include "cpu/simd/vec.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

struct Bytes {
  const char* begin = nullptr;
  const char* end = nullptr;
};

/**
 * Fetches the memory that is needed next, a few lines at a time while rotations are computed.
 * Asking for it all at once would stall just as long as reading it.
 */
class Prefetcher {
 public:
  explicit Prefetcher(const std::array<Bytes, 3>& ranges) : ranges_(ranges) {}

  BATCH_SVD_INLINE void advance() {
    constexpr int kIntoL2 = 2;
    for (Bytes& range : ranges_) {
      if (range.end - range.begin >= kCacheLine) {
        __builtin_prefetch(range.begin, 0, kIntoL2);
        range.begin += kCacheLine;
      }
    }
  }

 private:
  std::array<Bytes, 3> ranges_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
