#include <cmath>
#include <limits>

#include "cuda/tuning.h"
#include "test/cuda/harness.h"

namespace batchsvd::cuda::test {
namespace {

using Shapes = std::vector<std::pair<Index, Index>>;

class Accuracy : public OnEveryRoute {};

TEST_P(Accuracy, HoldsOnTheSixFamilies) {
  for (const auto& [rows, columns] : Shapes{{1, 1}, {1, 3}, {2, 2}, {12, 12}, {70, 5}, {9, 14}}) {
    Generator generator = call.generator(rows, columns);
    std::vector<Dense> batch;
    for (const Family family : kFamilies) {
      batch.push_back(generator.of(family, call.type.condition()));
    }
    call.expectAccurate(batch);
  }
}

TEST_P(Accuracy, HoldsWithoutFullRank) {
  for (const auto& [rows, columns] : Shapes{{10, 10}, {13, 6}, {3, 7}}) {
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

TEST_P(Accuracy, HoldsAtBothEndsOfTheRange) {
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

TEST_P(Accuracy, SubnormalValuesAreExactAndTooLargeOnesInfinite) {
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

void expectRelativeAccuracy(const Call& call, const Decomposition& result) {
  call.expectValid(result);
  const std::vector<Real> reference = referenceValues(result.a);
  for (Index place = 0; place < result.s.columns; ++place) {
    const Real error = std::abs(result.s(0, place) / reference[place] - 1.0L);
    EXPECT_LT(error / call.type.unitRoundoff(), 300) << "value " << place;
  }
}

TEST_P(Accuracy, GradedColumnsKeepEverySingularValue) {
  const Real widest = call.type.isDouble() ? 300 : 30;
  for (const auto& [rows, columns] : Shapes{{2, 2}, {11, 11}, {20, 6}, {3, 4}, {9, 10}}) {
    Generator generator = call.generator(rows, columns);
    for (const Decomposition& result :
         call.run({generator.graded(4), generator.graded(widest / 4), generator.graded(widest)})) {
      SCOPED_TRACE(testing::Message() << rows << " x " << columns);
      expectRelativeAccuracy(call, result);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(All, Accuracy, OnEveryRoute::cases(), OnEveryRoute::nameOf);

TEST(GradedRows, TakeASecondPassThroughAQrAndLeaveTheOthersAlone) {
  for (const Type& type : kTypes) {
    for (const Path path : {Path::kAuto, Path::kBlocked}) {
      Call call(type, {"Default", Qr::kAuto, path, 0});
      Generator generator = call.generator(21, 22);
      const Dense plain = generator.uniform();
      const auto results = call.run({plain, generator.graded(type.isDouble() ? 300 : 30), plain});
      expectRelativeAccuracy(call, results[1]);
      EXPECT_LE(results[1].info, 8);
      call.options.qr = Qr::kNever;
      EXPECT_TRUE(results[0] == call.run({plain})[0] && results[2] == results[0]);
    }
  }
}

TEST(GradedRows, ConvergeWithoutAQrWhereNoneIsTried) {
  for (const Path path : {Path::kAuto, Path::kBlocked}) {
    const Call call(kDouble, {"Default", Qr::kAuto, path, 0});
    Generator generator =
        call.generator(kColumnsWithoutGradingTest, kColumnsWithoutGradingTest + 1);
    const Decomposition result = call.run({generator.graded(300)})[0];
    expectRelativeAccuracy(call, result);
    EXPECT_LT(result.info, 70);
  }
}

TEST(Tuning, EveryBlockWidthFitsItsDevice) {
  for (const BlockWidths& row : kBlockWidths) {
    const int widths[] = {row.ofFloat, row.ofDouble, row.ofComplexFloat, row.ofComplexDouble};
    for (int type = 0; type < 4; ++type) {
      Call call(kTypes[type], {"Tuned", Qr::kNever, Path::kBlocked, 0});
      call.device.sharedBytes =
          std::max(call.device.sharedBytes, static_cast<int>(row.sharedBytes));
      const Index order = Index{2} * widths[type];
      call.expectAccurate({call.generator(order + 1, order).withValues({2, 1, 1, 1})});
    }
  }
}

TEST(Tuning, TheLargestTeamsWork) {
  Call call(kFloat, kFused);
  call.device.sharedBytes = 227 * 1024;
  call.expectAccurate({call.generator(90, 67).of(Family::kCluster1, 10)});
  EXPECT_EQ(emulator::hostActivity().launches, 1);
}

TEST(LongColumns, SumsOfEqualTermsDoNotDrift) {
  Dense a(60000, 2);
  for (Index row = 0; row < a.rows; ++row) {
    a(row, 0) = 0.1L;
    a(row, 1) = row % 3 == 0 ? 0.7L : 0.3L;
  }
  for (const Route& route : {kBlocked, kQrBlocked}) {
    Call(kFloat, route).expectAccurate({a});
  }
}

}  // namespace
}  // namespace batchsvd::cuda::test
