#pragma once

#include <cstdint>
#include <cstring>

#include "core/scalar.h"

namespace batchsvd {

/** How the numbers in the caller's arrays are stored. The 16-bit types are computed in float. */
enum class Element : std::uint8_t { kHalf, kBFloat16, kFloat, kDouble };

BATCH_SVD_INLINE constexpr Index bytesOf(Element element) {
  if (element == Element::kDouble) {
    return 8;
  }
  return element == Element::kFloat ? 4 : 2;
}

template <class To, class From>
BATCH_SVD_INLINE To bitCast(From from) {
  static_assert(sizeof(To) == sizeof(From));
  To to;
  memcpy(&to, &from, sizeof(To));
  return to;
}

BATCH_SVD_INLINE float fromHalf(std::uint16_t half) {
  const std::uint32_t exponent = (half >> 10U) & 0x1fU;
  const std::uint32_t fraction = half & 0x3ffU;
  const std::uint32_t rebiased = exponent == 0x1fU ? 0xffU : exponent + 112;
  const float size = exponent == 0 ? static_cast<float>(fraction) * 0x1p-24F
                                   : bitCast<float>(rebiased << 23U | fraction << 13U);
  return (half & 0x8000U) != 0 ? -size : size;
}

/** Drops the low `count` bits, rounding to nearest, ties to even. */
BATCH_SVD_INLINE std::uint32_t roundOffBits(std::uint32_t bits, std::uint32_t count) {
  return (bits + (1U << (count - 1)) - 1 + ((bits >> count) & 1U)) >> count;
}

BATCH_SVD_INLINE std::uint16_t toHalf(float value) {
  const std::uint32_t sign = (bitCast<std::uint32_t>(value) >> 16U) & 0x8000U;
  const float size = absolute(value);
  std::uint32_t bits = 0x7e00U;  // NaN, which fails every comparison below.
  if (size < 0x1p-14F) {
    bits = static_cast<std::uint32_t>(std::rint(size * 0x1p24F));
  } else if (size < 65520.0F) {
    bits = roundOffBits(bitCast<std::uint32_t>(size) - (112U << 23U), 13);
  } else if (size >= 65520.0F) {
    bits = 0x7c00U;
  }
  return static_cast<std::uint16_t>(sign | bits);
}

BATCH_SVD_INLINE float fromBFloat16(std::uint16_t value) {
  return bitCast<float>(static_cast<std::uint32_t>(value) << 16U);
}

BATCH_SVD_INLINE std::uint16_t toBFloat16(float value) {
  const auto bits = bitCast<std::uint32_t>(value);
  const bool isNan = (bits & 0x7fffffffU) > 0x7f800000U;
  return static_cast<std::uint16_t>(isNan ? 0x7fc0U : roundOffBits(bits, 16));
}

/** R is double for kDouble and float for the other elements. */
template <class R>
BATCH_SVD_INLINE R loadReal(const void* data, Element element, Index offset) {
  if constexpr (std::is_same_v<R, float>) {
    if (element != Element::kFloat) {
      const std::uint16_t bits = static_cast<const std::uint16_t*>(data)[offset];
      return element == Element::kHalf ? fromHalf(bits) : fromBFloat16(bits);
    }
  }
  return static_cast<const R*>(data)[offset];
}

template <class R>
BATCH_SVD_INLINE void storeReal(void* data, Element element, Index offset, R value) {
  if constexpr (std::is_same_v<R, float>) {
    if (element != Element::kFloat) {
      static_cast<std::uint16_t*>(data)[offset] =
          element == Element::kHalf ? toHalf(value) : toBFloat16(value);
      return;
    }
  }
  static_cast<R*>(data)[offset] = value;
}

}  // namespace batchsvd
