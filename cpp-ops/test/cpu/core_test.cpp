#include <gtest/gtest.h>

#include <cmath>
#include <set>

#include "core/element.h"
#include "core/ordering.h"

namespace batchsvd {
namespace {

TEST(RoundRobin, MeetsEveryPairOnceInDisjointRounds) {
  for (Index count = 0; count < 40; ++count) {
    const RoundRobin order{count};
    std::set<std::pair<Index, Index>> met;
    for (Index round = 0; round < order.rounds(); ++round) {
      std::set<Index> busy;
      for (Index slot = 0; slot < order.pairsPerRound(); ++slot) {
        const auto [first, second] = order.pair(round, slot);
        EXPECT_TRUE(0 <= first && first < second && second < count);
        EXPECT_TRUE(busy.insert(first).second && busy.insert(second).second);
        EXPECT_TRUE(met.emplace(first, second).second);
      }
    }
    EXPECT_EQ(static_cast<Index>(met.size()), count * (count - 1) / 2);
  }
}

/** Every finite value survives, and each point between two goes to the nearer, or the even one. */
template <class Decode, class Encode>
void expectRoundsToNearestEven(std::uint16_t infinity, Decode decode, Encode encode) {
  for (std::uint16_t bits = 0; bits + 1 < infinity; ++bits) {
    const float low = decode(bits);
    const float middle = low + (decode(bits + 1) - low) / 2;
    ASSERT_EQ(encode(low), bits);
    ASSERT_EQ(encode(-low), bits | 0x8000U);
    ASSERT_EQ(encode(std::nextafter(middle, 0.0F)), bits);
    ASSERT_EQ(encode(middle), bits + bits % 2);
    ASSERT_EQ(encode(std::nextafter(middle, INFINITY)), bits + 1);
  }
  EXPECT_EQ(encode(Precision<float>::kLargest), infinity);
  EXPECT_EQ(decode(infinity), INFINITY);
  EXPECT_TRUE(std::isnan(decode(encode(NAN))));
}

TEST(Element, Half) {
  EXPECT_EQ(fromHalf(0x0001), 0x1p-24F);
  EXPECT_EQ(fromHalf(0x3c00), 1);
  EXPECT_EQ(fromHalf(0x7bff), 65504);
  expectRoundsToNearestEven(
      0x7c00, [](std::uint16_t bits) { return fromHalf(bits); }, [](float x) { return toHalf(x); });
}

TEST(Element, BFloat16) {
  EXPECT_EQ(fromBFloat16(0x3fc0), 1.5F);
  expectRoundsToNearestEven(
      0x7f80, [](std::uint16_t bits) { return fromBFloat16(bits); },
      [](float x) { return toBFloat16(x); });
}

}  // namespace
}  // namespace batchsvd
