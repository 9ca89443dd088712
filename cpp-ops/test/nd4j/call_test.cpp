#include "nd4j/call.h"

#include <gtest/gtest.h>

#include <limits>
#include <random>
#include <set>
#include <stdexcept>

#include "nd4j/overlap.h"

namespace batchsvd {
namespace {

/** Never read: only addresses inside it are compared. */
char arena[1 << 14];

Layout randomView(std::mt19937& random) {
  const auto between = [&random](Index least, Index most) {
    return least + static_cast<Index>(random() % (most - least + 1));
  };
  Layout view;
  view.type = static_cast<Type>(between(0, 4));
  view.data = arena + sizeof(arena) / 2 + between(0, 20) * view.entryBytes();
  for (Index axes = between(0, 3); axes > 0; --axes) {
    view.extents.push_back(between(0, 4));
    view.strides.push_back(between(-6, 18));
  }
  return view;
}

std::multiset<const char*> bytesOf(const Layout& view) {
  std::vector<Index> offsets{0};
  for (std::size_t axis = 0; axis < view.extents.size(); ++axis) {
    std::vector<Index> longer;
    for (const Index offset : offsets) {
      for (Index step = 0; step < view.extents[axis]; ++step) {
        longer.push_back(offset + step * view.strides[axis]);
      }
    }
    offsets = longer;
  }
  std::multiset<const char*> bytes;
  for (const Index offset : offsets) {
    for (Index byte = 0; byte < view.entryBytes(); ++byte) {
      bytes.insert(static_cast<const char*>(view.data) + offset * view.entryBytes() + byte);
    }
  }
  return bytes;
}

TEST(Overlap, AgreesWithAListOfAllBytes) {
  std::mt19937 random(1);
  int overlapping = 0;
  constexpr int kTrials = 20000;
  for (int trial = 0; trial < kTrials; ++trial) {
    const Layout first = randomView(random);
    const Layout second = randomView(random);
    const auto one = bytesOf(first);
    const auto other = bytesOf(second);
    const bool shared = std::any_of(one.begin(), one.end(),
                                    [&](const char* byte) { return other.count(byte) > 0; });
    ASSERT_EQ(overlap(first, second), shared) << "trial " << trial;
    overlapping += shared ? 1 : 0;
    if (std::adjacent_find(one.begin(), one.end()) != one.end()) {
      ASSERT_TRUE(overlapsItself(first)) << "trial " << trial;
    }
  }
  EXPECT_GT(overlapping, kTrials / 20);
}

TEST(Overlap, SettlesHugeInterleavedViews) {
  const Layout even{"", Type::kFloat, {100000, 3000, 1000}, {6000000, 2000, 2}, arena};
  Layout odd = even;
  odd.data = arena + sizeof(float);
  EXPECT_FALSE(overlap(even, odd));
  EXPECT_FALSE(overlapsItself(even));
  odd.data = arena + 2 * sizeof(float);
  EXPECT_TRUE(overlap(even, odd));
}

TEST(Call, TakesTheMostAxesThatLibnd4jHas) {
  Layout input{"", Type::kFloat, std::vector<Index>(32, 1), {}, nullptr};
  EXPECT_EQ(expectedOutputs(describe(input, {})).back().extents.size(), 30U);
  input.extents.push_back(1);
  EXPECT_THROW(describe(input, {}), std::invalid_argument);
}

TEST(Call, RefusesOutputsWhoseSizeOverflows) {
  Options options;
  options.fullMatrices = true;
  const Layout input{"", Type::kDouble, {Index{1} << 31, 0}, {}, nullptr};
  EXPECT_THROW(expectedOutputs(describe(input, options)), std::invalid_argument);
}

TEST(Call, RefusesToleranceThatIsNoCountOfRoundoffs) {
  const std::vector<int> defaults{0, 100, 1, 0, 0, 0, 0, 0};
  EXPECT_EQ(parseOptions(defaults, {30}).tolerance, 30);
  using Limits = std::numeric_limits<double>;
  for (const double tolerance : {-1.0, 1e-6, Limits::infinity(), Limits::quiet_NaN()}) {
    EXPECT_THROW(parseOptions(defaults, {tolerance}), std::invalid_argument);
  }
}

}  // namespace
}  // namespace batchsvd
