// Values only, on the blocked path. From 64 columns on, they may start from the bidiagonal form.
#include <algorithm>

#include "test/cpu/large_matrices.h"

namespace batchsvd::test {
namespace {

Decomposition valuesOf(const Dense& a, const Type& type, const Route& route) {
  Call call(type, route);
  call.options.vectors = Vectors::kNone;
  return call.run({a})[0];
}

/** The largest error, in roundoffs of the largest value or of each. */
struct Errors {
  Real absolute = 0;
  Real relative = 0;

  Errors(const Decomposition& result, const std::vector<Real>& expected, const Type& type) {
    for (Index j = 0; j < result.s.columns; ++j) {
      const Real value = result.s(0, j).real();
      EXPECT_GE(value, j + 1 < result.s.columns ? result.s(0, j + 1).real() : 0);
      const Real error = std::abs(value - expected[j]) / type.unitRoundoff();
      absolute = std::max(absolute, error / expected[0]);
      relative = std::max(relative, error / expected[j]);
    }
  }
};

class Values : public testing::TestWithParam<Type> {
 protected:
  /** Calls check(errors, info) for each instruction set. */
  template <class Check>
  static void onEveryRoute(const Dense& a, Check check) {
    std::vector<Real> expected;
    for (const Route& route : blockedRoutes()) {
      SCOPED_TRACE(testing::Message() << route << ", " << a.rows << " x " << a.columns);
      const Decomposition result = valuesOf(a, GetParam(), route);
      expected = expected.empty() ? referenceValues(result.a) : expected;
      check(Errors(result, expected, GetParam()), result.info);
    }
  }

  static void expectAccurate(const Dense& a) {
    onEveryRoute(a, [](const Errors& errors, int info) {
      EXPECT_LT(errors.absolute, 30);
      EXPECT_GE(info, 0);
    });
  }
};

TEST_P(Values, OfEveryFamilyAreAccurate) {
  for (const auto& [rows, columns] : Shapes{{29, 19}, {64, 64}, {65, 131}}) {
    Generator generator(rows, columns, GetParam().complex);
    for (const Family family : kFamilies) {
      expectAccurate(generator.of(family, GetParam().condition()));
    }
    expectAccurate(generator.uniform());
  }
}

TEST_P(Values, MayTieVanishOrBeOfAnySize) {
  const Real huge = GetParam().isDouble() ? 1e300L : 1e35L;
  const std::vector<Entry> entries{
      [](Real, Real) { return 0.1L; },
      [](Real i, Real j) { return i == j ? 3 : 1; },
      [](Real i, Real j) { return i == j || i + 1 == j ? 1 : 0; },
      [](Real i, Real j) { return std::floor(i / 3) == std::floor(j / 3) ? 1 : 0; },
      [](Real i, Real j) { return i == 4 ? 0 : noise(i, std::fmod(j, 5)); },
      [](Real i, Real j) { return i == j ? 1 : 1e-5L * noise(i, j); },
      [=](Real i, Real j) { return huge * noise(i, j); },
      [=](Real i, Real j) { return noise(i, j) / huge; },
  };
  for (const Entry& entry : entries) {
    expectAccurate(build(GetParam(), 66, 65, entry));
  }
}

/** Where the first block ends, a reflector is as short as the coupling. */
TEST_P(Values, OfBarelyCoupledBlocksAreAccurate) {
  for (const int exponent : {-52, -82, -86, -480}) {
    expectAccurate(build(GetParam(), 65, 65, [=](Real i, Real j) {
      return std::ldexp(2 + noise(i, j), (i < 9) == (j < 9) ? 0 : exponent);
    }));
  }
}

/** Long sums of equal terms would leave tens of roundoffs in the values that are zero. */
TEST_P(Values, OfConstantBlocksVanish) {
  constexpr Real kEntry = 0.1F;
  const Dense a = build(GetParam(), 300, 240,
                        [](Real i, Real j) { return (i < 150) == (j < 120) ? 0 : kEntry; });
  for (const Route& route : blockedRoutes()) {
    const Decomposition result = valuesOf(a, GetParam(), route);
    std::vector<Real> expected(a.columns);
    expected[0] = expected[1] = kEntry * std::sqrt(150.0L * 120);
    EXPECT_LT(Errors(result, expected, GetParam()).absolute, 30) << route;
    EXPECT_GE(result.info, 0) << route;
  }
}

/** The first spread is just even enough for the bidiagonal form. */
TEST_P(Values, OfGradedRowsOrColumnsKeepTheirDigits) {
  for (const Real decades : {0.25L, 0.8L, 2.5L}) {
    for (const auto& [rows, columns] : Shapes{{64, 64}, {45, 18}}) {
      const Dense a = Generator(rows, columns, GetParam().complex).graded(decades);
      for (const Dense& either : {a, adjointOf(a)}) {
        onEveryRoute(either, [](const Errors& errors, int info) {
          EXPECT_LT(errors.relative, 300);
          EXPECT_GE(info, 0);
        });
      }
    }
  }
}

/** The values of a circulant are the sizes of the Fourier transform of its first row. */
TEST_P(Values, OfALargeCirculantAreRightOnAnyNumberOfThreads) {
  const Index n = GetParam().complex ? 275 : 403;
  std::vector<Real> row(n);
  std::vector<Number> roots(n);
  for (Index j = 0; j < n; ++j) {
    row[j] = static_cast<float>(noise(static_cast<Real>(j), 3));
    roots[j] = std::polar(1.0L, 2 * std::acos(-1.0L) * static_cast<Real>(j) / static_cast<Real>(n));
  }
  Dense a(n, n);
  std::vector<Real> expected(n);
  for (Index i = 0; i < n; ++i) {
    Number sum = 0;
    for (Index j = 0; j < n; ++j) {
      a(i, (i + j) % n) = GetParam().complex && i % 3 == 0 ? Number(0, row[j]) : row[j];
      sum += row[j] * roots[i * j % n];
    }
    expected[i] = std::abs(sum);
  }
  std::sort(expected.rbegin(), expected.rend());
  const auto runOn = [&](int threads) {
    return valuesOf(a, GetParam(),
                    cpuRoute("threads", {cpu::bestInstructionSet(), cpu::Path::kAuto, threads}));
  };
  const Decomposition alone = runOn(1);
  EXPECT_GE(alone.info, 0);
  EXPECT_LT(Errors(alone, expected, GetParam()).absolute, 30);
  EXPECT_TRUE(runOn(3) == alone);
}

INSTANTIATE_TEST_SUITE_P(Cpu, Values, testing::ValuesIn(kTypes), testing::PrintToStringParamName());

}  // namespace
}  // namespace batchsvd::test
