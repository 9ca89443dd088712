#include <algorithm>
#include <cmath>

#include "core/conventions.h"
#include "test/common/harness.h"

namespace batchsvd::test {
namespace {

/** One of full rank and one whose basis must be completed. */
std::vector<Dense> batchOf(const Call& call, Index rows, Index columns) {
  Dense sparse(rows, columns);
  sparse(1, 2) = -2;
  return {call.generator(rows, columns).uniform(), sparse};
}

/** Calls check(batch, results), which may change the call. */
template <class Check>
void onTallAndWide(Call& call, Check check) {
  const Call original = call;
  for (const std::vector<Dense>& batch : {batchOf(call, 11, 9), batchOf(call, 4, 7)}) {
    call = original;
    check(batch, call.run(batch));
  }
}

Dense leadingColumns(const Dense& a, Index count) {
  Dense leading(a.rows, count);
  for (Index index = 0; index < a.rows * count; ++index) {
    leading.entries[index] = a(index / count, index % count);
  }
  return leading;
}

/**
 * Checks that the longer vectors, if present, differ from `both`'s only as far as 30u in the sign
 * rule's sum turns them, and then replaces them.
 */
void settlePhases(Decomposition& actual, const Decomposition& both, Real roundoff) {
  const bool tall = both.a.rows >= both.a.columns;
  Dense& longer = tall ? actual.u : actual.v;
  const Dense& expected = tall ? both.u : both.v;
  const Dense& shorter = tall ? both.v : both.u;
  for (Index column = 0; column < longer.columns; ++column) {
    Number sum = 0;
    for (Index row = 0; row < shorter.rows; ++row) {
      sum += shorter(row, column) * signWeight<Real>(row);
    }
    for (Index row = 0; row < longer.rows; ++row) {
      EXPECT_LT(std::abs((longer(row, column) - expected(row, column)) * sum), 30 * roundoff);
      longer(row, column) = expected(row, column);
    }
  }
}

bool isAllNan(const Dense& a) {
  return std::all_of(a.entries.begin(), a.entries.end(),
                     [](Number entry) { return std::isnan(entry.real()); });
}

TEST_P(SolverSuite, FewerVectorsAreTheSameVectors) {
  onTallAndWide(call, [&](const auto& batch, auto expected) {
    for (const Vectors vectors : {Vectors::kLeft, Vectors::kRight, Vectors::kNone}) {
      call.options.vectors = vectors;
      std::vector<Decomposition> subset = expected;
      for (Decomposition& result : subset) {
        result.u = vectors == Vectors::kLeft ? result.u : Dense();
        result.v = vectors == Vectors::kRight ? result.v : Dense();
      }
      std::vector<Decomposition> actual = call.run(batch);
      if (call.type.complex && !std::get<Route>(GetParam()).phasesFromV) {
        for (std::size_t matrix = 0; matrix < batch.size(); ++matrix) {
          settlePhases(actual[matrix], expected[matrix], call.type.unitRoundoff());
        }
      }
      EXPECT_TRUE(actual == subset);
    }
  });
}

TEST_P(SolverSuite, RankKeepsTheLeadingTriplets) {
  onTallAndWide(call, [&](const auto& batch, auto expected) {
    call.options.rank = 2;
    for (Decomposition& result : expected) {
      for (Dense* factor : {&result.s, &result.u, &result.v}) {
        *factor = leadingColumns(*factor, 2);
      }
    }
    EXPECT_TRUE(call.run(batch) == expected);
  });
}

TEST_P(SolverSuite, FullMatricesAreUnitary) {
  call.options.fullMatrices = true;
  onTallAndWide(call, [&](const auto& /*batch*/, const auto& results) {
    for (const Decomposition& result : results) {
      EXPECT_EQ(result.u.columns + result.v.columns, result.a.rows + result.a.columns);
      call.expectValid(result);
    }
  });
}

TEST_P(SolverSuite, StridesChangeNoBit) {
  onTallAndWide(call, [&](const auto& batch, const auto& expected) {
    call.contiguous = false;

    EXPECT_TRUE(call.run(batch) == expected);
  });
}

TEST_P(SolverSuite, ABadMatrixSpoilsOnlyItself) {
  const Dense good = batchOf(call, 9, 6)[0];
  std::vector<Dense> batch(5, good);
  batch[0](0, 0) = NAN;
  batch[2](8, 5) = -HUGE_VALL;
  batch[4](3, 3) = call.type.complex ? Number(1, INFINITY) : Number(INFINITY);
  const std::vector<Decomposition> results = call.run(batch);
  for (const int bad : {0, 2, 4}) {
    EXPECT_EQ(results[bad].info, kInfoNotFinite);
    EXPECT_TRUE(isAllNan(results[bad].s) && isAllNan(results[bad].u) && isAllNan(results[bad].v));
  }
  EXPECT_TRUE(results[1] == call.run({good})[0] && results[3] == results[1]);
}

TEST_P(SolverSuite, InfoCountsTheSweepsThatRotated) {
  call.options.solver = Solver::kPlain;  // A start would leave too few sweeps to cut short.
  const std::vector<Dense> batch = batchOf(call, 9, 9);
  const std::vector<Decomposition> unlimited = call.run(batch);
  ASSERT_GT(unlimited[0].info, 2);
  EXPECT_EQ(unlimited[1].info, 0);
  call.options.maxSweeps = unlimited[0].info;
  EXPECT_TRUE(call.run(batch) == unlimited);

  --call.options.maxSweeps;
  const std::vector<Decomposition> cut = call.run(batch);
  EXPECT_EQ(cut[0].info, kInfoNotConverged);
  EXPECT_LT(residualError(cut[0]) / call.type.unitRoundoff(), 30);
  EXPECT_TRUE(cut[1] == unlimited[1]);
}

TEST_P(SolverSuite, TheToleranceDecidesWhatIsOrthogonal) {
  Dense a(2, 2);
  a.entries = {1, 0.01L, 0, 1};
  for (const Real cosine : {0.009L, 0.011L}) {
    call.options.tolerance = static_cast<double>(cosine / call.type.unitRoundoff());
    EXPECT_EQ(call.run({a})[0].info, cosine < 0.01L ? 1 : 0);
  }
}

TEST_P(SolverSuite, MatricesMayBeEmpty) {
  for (const bool full : {false, true}) {
    call.options.fullMatrices = full;
    for (const Dense& empty : {Dense(0, 0), Dense(3, 0), Dense(0, 3)}) {
      const Decomposition result = call.run({empty, empty})[1];
      EXPECT_EQ(result.info, 0);
      EXPECT_EQ(orthogonalityError(result.u) + orthogonalityError(result.v), 0);
    }
  }
}

TEST_P(SolverSuite, SixteenBitTypesAreRoundedOnce) {
  // Between them, the four cases cover both 16-bit types, real and complex.
  call.type.element = call.type.isDouble() ? Element::kHalf : Element::kBFloat16;
  const Real u = call.type.unitRoundoff();
  const Decomposition result = call.run({call.generator(8, 5).uniform()})[0];
  call.expectValid(result);
  call.type.element = Element::kFloat;
  const Dense inFloat = call.run({result.a})[0].s;
  for (Index place = 0; place < inFloat.columns; ++place) {
    EXPECT_LE(std::abs(result.s(0, place) / inFloat(0, place) - 1.0L), u);
  }
}

}  // namespace
}  // namespace batchsvd::test
