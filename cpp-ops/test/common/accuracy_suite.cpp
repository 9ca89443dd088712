#include <cmath>
#include <limits>

#include "test/common/harness.h"

namespace batchsvd::test {
namespace {

TEST_P(SolverSuite, IsAccurateOnTheSixFamilies) {
  for (const auto& [rows, columns] :
       andMore({{1, 1}, {1, 3}, {2, 2}, {12, 12}, {70, 5}, {9, 14}})) {
    Generator generator = call.generator(rows, columns);
    std::vector<Dense> batch;
    for (const Family family : kFamilies) {
      batch.push_back(generator.of(family, call.type.condition()));
    }
    call.expectAccurate(batch);
  }
}

TEST_P(SolverSuite, IsAccurateWithoutFullRank) {
  for (const auto& [rows, columns] : andMore({{10, 10}, {13, 6}, {3, 7}})) {
    Generator generator = call.generator(rows, columns);
    Dense ones(rows, columns);
    ones.entries.assign(ones.entries.size(), 1);
    Dense repeatedColumns = generator.uniform();
    Dense zeroRows = generator.uniform();
    for (Index index = 0; index < rows * columns; ++index) {
      const Index column = index % columns;
      repeatedColumns.entries[index] =
          column == 1 ? 0 : repeatedColumns(index / columns, column % 3);
      zeroRows.entries[index] *= index / columns < 2 ? 1 : 0;
    }
    call.expectAccurate(
        {Dense(rows, columns), ones, repeatedColumns, zeroRows, generator.withValues({3, 3})});
  }
}

TEST_P(SolverSuite, IsAccurateAtBothEndsOfTheRange) {
  const int largest = call.type.isDouble() ? 1020 : 124;
  std::vector<Dense> batch;
  for (const int exponent : {largest, largest / 2 + 4, -largest / 2 - 4, -largest}) {
    batch.push_back(call.generator(7, 6).uniform());
    for (Number& entry : batch.back().entries) {
      entry *= std::ldexp(1.0L, exponent);
    }
  }
  call.expectAccurate(batch);
}

TEST_P(SolverSuite, SubnormalValuesAreExactAndTooLargeOnesInfinite) {
  const bool isDouble = call.type.isDouble();
  const Real tiny = std::ldexp(1.0L, isDouble ? -1074 : -149);
  const Real huge = std::ldexp(1.0L, isDouble ? 1023 : 127);
  Dense subnormal(2, 2);
  subnormal.entries = {5 * tiny, 2 * tiny, 2 * tiny, 5 * tiny};
  Dense overflowing(2, 2);
  overflowing.entries = {1.5L * huge, huge, huge, 1.5L * huge};
  const std::vector<Decomposition> results = call.run({subnormal, overflowing});
  EXPECT_EQ(results[0].s.entries, (std::vector<Number>{7 * tiny, 3 * tiny}));
  EXPECT_EQ(results[1].s(0, 0).real(), std::numeric_limits<Real>::infinity());
  EXPECT_LT(std::abs(results[1].s(0, 1) / huge - 0.5L) / call.type.unitRoundoff(), 30);
  for (const Decomposition& result : results) {
    EXPECT_LT(orthogonalityError(result.u) / call.type.unitRoundoff(), 30);
  }
}

TEST_P(SolverSuite, GradedColumnsKeepEverySingularValue) {
  const Real widest = call.type.isDouble() ? 300 : 30;
  for (const auto& [rows, columns] : andMore({{2, 2}, {11, 11}, {20, 6}, {3, 4}, {9, 10}})) {
    Generator generator = call.generator(rows, columns);
    for (const Decomposition& result :
         call.run({generator.graded(4), generator.graded(widest / 4), generator.graded(widest)})) {
      SCOPED_TRACE(testing::Message() << rows << " x " << columns);
      call.expectRelativeAccuracy(result);
    }
  }
}

}  // namespace
}  // namespace batchsvd::test
