// The blocked path on structured matrices, and at the sizes where its blocks and threads set in.
#include <cmath>

#include "core/conventions.h"
#include "test/cpu/large_matrices.h"

namespace batchsvd::test {
namespace {

class Large : public testing::TestWithParam<Type> {};

TEST_P(Large, StructuredMatricesTakeFewSweeps) {
  constexpr Index kOrder = 110;
  for (const auto& [name, entry] : structures(GetParam(), kOrder)) {
    const Dense a = build(GetParam(), kOrder, kOrder, entry);
    for (const Route& route : blockedRoutes()) {
      SCOPED_TRACE(name + ", " + route.name);
      const Decomposition result = Call(GetParam(), route).run({a})[0];
      expectFactorisation(GetParam(), result);
      EXPECT_LE(result.info, 9);
    }
  }
}

TEST_P(Large, StructuredMatricesGiveTheSameFactorAlone) {
  constexpr Index kOrder = 110;
  Call call(GetParam(), blockedRoutes().back());
  for (const auto& [name, entry] : structures(GetParam(), kOrder)) {
    const auto runFor = [&call, a = build(GetParam(), kOrder, kOrder, entry)](Vectors vectors) {
      call.options.vectors = vectors;
      return call.run({a})[0];
    };
    const Decomposition both = runFor(Vectors::kBoth);
    const Decomposition right = runFor(Vectors::kRight);
    EXPECT_TRUE(right.s == both.s && right.v == both.v) << name;
    // Values alone may start from the bidiagonal form, with rounding errors of their own.
    const Decomposition values = runFor(Vectors::kNone);
    EXPECT_TRUE(values.info >= 0 && values.info <= 9) << name << ": " << values.info;
    for (Index j = 0; j < kOrder; ++j) {
      EXPECT_LT(std::abs(values.s(0, j) - both.s(0, j)),
                30 * GetParam().unitRoundoff() * both.s(0, 0).real())
          << name;
    }
    // U alone takes its phases from one row in place of V, so the sign rule's sum is rounded anew.
    const Dense left = runFor(Vectors::kLeft).u;
    for (Index j = 0; j < kOrder; ++j) {
      Number sum = 0;
      Real difference = 0;
      for (Index i = 0; i < kOrder; ++i) {
        sum += both.v(i, j) * signWeight<Real>(i);
        difference = std::max(difference, std::abs(left(i, j) - both.u(i, j)));
      }
      EXPECT_LT(difference * std::abs(sum), 30 * GetParam().unitRoundoff()) << name;
    }
  }
}

TEST_P(Large, RowsOrColumnsOfAnySizeKeepEveryValue) {
  const Call call(GetParam(), blockedRoutes().back());
  for (const Real decades : {GetParam().isDouble() ? 305 : 36, GetParam().isDouble() ? 150 : 20}) {
    const Dense a = call.generator(37, 37).graded(decades);
    call.expectRelativeAccuracy(call.run({a})[0]);
    // The adjoint has the same values.
    const Dense expected = call.run({a})[0].s;
    const Dense byRows = call.run({adjointOf(a)})[0].s;
    for (Index place = 0; place < a.columns; ++place) {
      EXPECT_LT(std::abs(byRows(0, place) / expected(0, place) - 1.0L),
                300 * GetParam().unitRoundoff());
    }
  }
}

/** Columns of like length let V skip some rotations, which must not show in the shortest. */
TEST_P(Large, EvenColumnsAreEachReproduced) {
  const Call call(GetParam(), blockedRoutes().back());
  const Decomposition result = call.run({call.generator(70, 70).graded(0.5L)})[0];
  for (Index j = 0; j < result.a.columns; ++j) {
    Dense weights(result.a.columns, 1);
    Dense column(result.a.rows, 1);
    for (Index i = 0; i < column.rows; ++i) {
      weights(i, 0) = result.s(0, i) * std::conj(result.v(j, i));
      column(i, 0) = result.a(i, j);
    }
    EXPECT_LT(distance(times(result.u, weights), column),
              300 * GetParam().unitRoundoff() * distance(column, Dense(column.rows, 1)));
  }
}

INSTANTIATE_TEST_SUITE_P(Cpu, Large, testing::ValuesIn(kTypes), testing::PrintToStringParamName());

TEST(LargeMatrices, ThreadsChangeNoBitOnAnyPath) {
  struct Case {
    Type type;
    Index rows;
    Index columns;
    Index rank;
    const char* structure;
  };
  for (const Case& large : {Case{kDouble, 900, 900, 20, "offset"},
                            {kFloat, 500, 450, 0, "offset"},
                            {kTypes[2], 270, 300, 0, "Vandermonde"},
                            {kDouble, 300, 300, 0, "spot"},
                            {kFloat, 300, 300, 70, "radial basis"},
                            {kDouble, 5000, 70, 0, "Hilbert"}}) {
    SCOPED_TRACE(large.structure);
    const auto order = static_cast<Real>(large.columns);
    const Dense a = build(large.type, large.rows, large.columns,
                          structures(large.type, order)[large.structure]);
    const auto runOn = [&](int threads) {
      Call call(large.type,
                cpuRoute("threads", {cpu::bestInstructionSet(), cpu::Path::kAuto, threads}));
      call.options.rank = large.rank;
      return call.run({a})[0];
    };
    const Decomposition alone = runOn(1);
    expectFactorisation(large.type, alone);
    EXPECT_TRUE(runOn(3) == alone);
  }
}

}  // namespace
}  // namespace batchsvd::test
