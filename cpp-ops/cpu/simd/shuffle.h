#pragma once

#include <utility>

#include "cpu/simd/vec.h"

// Loops over registers must unroll fully, or their arrays stay in memory.
#define BATCH_SVD_UNROLL _Pragma("GCC unroll 32")

namespace batchsvd::cpu::BATCH_SVD_ISA {

template <class Pattern, class R, int... kLane>
BATCH_SVD_INLINE Vec<R> shuffle(Vec<R> x, Vec<R> y, std::integer_sequence<int, kLane...> /*all*/) {
#ifdef __clang__
  return Vec<R>(__builtin_shufflevector(x.raw, y.raw, Pattern::source(kLane, kLanes<R>)...));
#else
  using Words = typename Vec<R>::Words;
  return Vec<R>(__builtin_shuffle(x.raw, y.raw, Words{Pattern::source(kLane, kLanes<R>)...}));
#endif
}

/** Each lane takes the lane of (x, y), laid end to end, that Pattern::source names. */
template <class Pattern, class R>
BATCH_SVD_INLINE Vec<R> shuffle(Vec<R> x, Vec<R> y) {
  return shuffle<Pattern>(x, y, std::make_integer_sequence<int, kLanes<R>>());
}

template <unsigned kFirst>
struct EverySecond {
  static constexpr unsigned source(unsigned lane, unsigned /*lanes*/) { return 2 * lane + kFirst; }
};

/** The even (kHalf 0) or odd (kHalf 1) blocks of x and y, in turn. */
template <unsigned kBlock, unsigned kHalf>
struct AlternateBlocks {
  static constexpr unsigned source(unsigned lane, unsigned lanes) {
    return ((lane & kBlock) == 0 ? lane : lane - kBlock + lanes) + kHalf * kBlock;
  }
};

/** Transposes a square of registers in place. */
template <class R, int kBlock = 1>
BATCH_SVD_INLINE void transpose(Vec<R> (&rows)[kLanes<R>]) {
  if constexpr (kBlock < kLanes<R>) {
    BATCH_SVD_UNROLL
    for (int row = 0; row < kLanes<R>; ++row) {
      if ((row & kBlock) == 0) {
        const Vec<R> upper = rows[row];
        const Vec<R> lower = rows[row + kBlock];
        rows[row] = shuffle<AlternateBlocks<kBlock, 0>>(upper, lower);
        rows[row + kBlock] = shuffle<AlternateBlocks<kBlock, 1>>(upper, lower);
      }
    }
    transpose<R, 2 * kBlock>(rows);
  }
}

/** Sums the lanes of each vector. Doing several at once shares the shuffles between them. */
template <int kTotals, int kCount = kTotals, int kSpan = 1, class R>
BATCH_SVD_INLINE void sumLanes(const Vec<R> (&vectors)[kCount], R (&totals)[kTotals]) {
  if constexpr (kSpan == kLanes<R>) {
    std::memcpy(totals, vectors, sizeof(totals));
  } else {
    constexpr int kHalved = (kCount + 1) / 2;
    Vec<R> halved[kHalved];
    BATCH_SVD_UNROLL
    for (Index i = 0; i < kHalved; ++i) {
      const Vec<R> x = vectors[2 * i];
      const Vec<R> y = vectors[2 * i + 1 < kCount ? 2 * i + 1 : 2 * i];
      halved[i] = shuffle<EverySecond<0>>(x, y) + shuffle<EverySecond<1>>(x, y);
    }
    sumLanes<kTotals, kHalved, 2 * kSpan>(halved, totals);
  }
}

/** 0, 1, 2 and so on. */
template <class R>
BATCH_SVD_INLINE Vec<R> laneNumbers() {
  Vec<R> numbers(R(0));
  BATCH_SVD_UNROLL
  for (int lane = 0; lane < kLanes<R>; ++lane) {
    numbers.raw[lane] = static_cast<R>(lane);
  }
  return numbers;
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
