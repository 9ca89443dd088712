// Seeded properties on random shapes, with matrices whose structure random entries never have.
// --gtest_random_seed=N draws other cases.
#include <cmath>
#include <functional>
#include <random>

#include "test/cpu/routes.h"

namespace batchsvd::test {
namespace {

class Structure : public SolverSuite {
 protected:
  using Entry = std::function<Real(Index, Index)>;

  Real uniform() { return std::uniform_real_distribution<double>(0, 1)(random_); }
  Index upTo(Index most) { return std::uniform_int_distribution<Index>(1, most)(random_); }

  /** Squarish, tall or wide. */
  std::pair<Index, Index> shape(Index mostShorter) {
    const Index shorter = upTo(mostShorter);
    const Index longer = shorter + (uniform() < 0.4 ? 0 : upTo(upTo(6) * shorter));
    return uniform() < 0.5 ? std::pair(longer, shorter) : std::pair(shorter, longer);
  }

  /** Complex types get a phase for each column, which keeps the singular values. */
  Dense build(std::pair<Index, Index> size, const Entry& entry) {
    Dense a(size.first, size.second);
    for (Index j = 0; j < a.columns; ++j) {
      const Number phase = call.type.complex ? std::polar(1.0L, 7 * uniform()) : Number(1);
      for (Index i = 0; i < a.rows; ++i) {
        a(i, j) = entry(i, j) * phase;
      }
    }
    return a;
  }

  std::vector<Entry> patterns() {
    const auto real = [](auto value) { return static_cast<Real>(value); };
    const Real range = call.type.isDouble() ? 600 : 60;
    return {
        [](Index, Index) { return 0.1L; },
        [=](Index i, Index j) { return real(i == j); },
        [=](Index i, Index j) { return real(i <= j); },
        [=](Index i, Index j) { return real(i == j || i + 1 == j); },
        [=](Index i, Index j) { return real(i / 3 == j / 3); },
        [=](Index i, Index j) { return real(i + j); },
        [=](Index i, Index j) { return real(i * j % 5); },
        [=](Index i, Index j) { return real(i == j ? 3 : 1); },
        [=](Index i, Index j) { return real(__builtin_parityll(i & j) * 2 - 1); },  // Hadamard
        [=](Index i, Index j) { return 1 / real(i + j + 1); },                      // Hilbert
        [=](Index i, Index j) {                                                     // Kahan
          return i > j ? 0 : std::pow(0.9L, i) * (i == j ? 1 : -0.43L);
        },
        [=](Index i, Index j) { return std::exp(-real((i - j) * (i - j)) / 9); },
        [=](Index i, Index j) { return std::pow(1 / real(i + 1), j % 12); },
        [this](Index, Index) { return uniform() < 0.1 ? uniform() : 0; },
        [this](Index, Index) { return 1000 + uniform(); },
        [this](Index i, Index) { return i % 3 == 0 ? uniform() : 0; },
        [this](Index i, Index j) { return i + j == 0 ? 1e12L : uniform(); },
        [this](Index i, Index j) { return uniform() * std::pow(0.7L, (i + j) % 60); },
        [this, range](Index, Index) { return std::pow(10.0L, range * (uniform() - 0.5L)); },
    };
  }

 private:
  std::mt19937_64 random_{std::hash<std::string>()(nameOf({GetParam(), 0})) +
                          testing::GTEST_FLAG(random_seed)};
};

TEST_P(Structure, PatternsAreAccurate) {
  for (const Index mostShorter : {6, 20}) {
    const auto size = shape(mostShorter);
    std::vector<Dense> batch;
    for (const Entry& pattern : patterns()) {
      batch.push_back(build(size, pattern));
    }
    call.expectAccurate(batch);
  }
}

/** The gradings lie on both sides of each ratio at which the solver changes its method. */
TEST_P(Structure, AnyGradingKeepsEverySingularValue) {
  const auto [rows, columns] = shape(20);
  const Index shorter = std::min(rows, columns);
  const std::vector<Real> spreads = call.type.isDouble()
                                        ? std::vector<Real>{1, 2, 5, 6, 8, 17, 100, 140, 160, 600}
                                        : std::vector<Real>{1, 1.7, 2, 3.5, 4, 8, 17, 19, 30, 60};
  std::vector<Dense> batch;
  for (const Real decades : spreads) {
    // A wide matrix's longest columns are those of a well-conditioned square.
    const Dense square = call.generator(std::max(rows, shorter), shorter).of(Family::kArith, 2);
    const bool twoLevels = uniform() < 0.3;
    const Index turn = upTo(columns);
    Dense a(rows, columns);
    for (Index j = 0; j < columns; ++j) {
      const Real depth = twoLevels ? std::round(uniform()) : uniform();
      const Real scale = std::pow(10.0L, decades * (0.5L - (j < shorter ? depth : 1)));
      for (Index i = 0; i < rows; ++i) {
        a(i, (j + turn) % columns) = scale * (j < shorter ? square(i, j) : uniform() / rows);
      }
    }
    batch.push_back(a);
  }
  for (const Decomposition& result : call.run(batch)) {
    SCOPED_TRACE(testing::Message() << result.a.rows << " x " << result.a.columns << ", spread "
                                    << std::abs(result.s(0, 0) / result.s(0, shorter - 1)));
    call.expectRelativeAccuracy(result);
  }
}

TEST_P(Structure, NeighboursInTheBatchChangeNothing) {
  const auto size = shape(20);
  std::vector<Dense> batch;
  for (const Family family : kFamilies) {
    batch.push_back(call.generator(size.first, size.second).of(family, call.type.condition()));
  }
  for (const Entry& pattern : patterns()) {
    batch.push_back(build(size, pattern));
  }
  const std::vector<Decomposition> together = call.run(batch);
  for (std::size_t i = 0; i < batch.size(); ++i) {
    EXPECT_TRUE(call.run({batch[i]})[0] == together[i]) << "matrix " << i;
  }
}

TEST_P(Structure, EqualRowsDoNotStallTheSweeps) {
  const Entry triangle = [](Index i, Index j) { return static_cast<Real>(i <= j); };
  const Entry groups = [](Index i, Index j) { return j % 7 == i ? 0.7L : 0.1L; };
  for (const auto& size : Shapes{{16, 45}, {15, 74}, {upTo(8), 200 + upTo(900)}}) {
    call.expectAccurate({build(size, triangle), build(size, groups)});
  }
}

INSTANTIATE_TEST_SUITE_P(Cpu, Structure, SolverSuite::on(cpuRoutes()), SolverSuite::nameOf);

TEST(LongColumns, SumsOfEqualTermsDoNotDrift) {
  Dense a(20000, 2);
  for (Index i = 0; i < a.rows; ++i) {
    a(i, 0) = 0.1L;
    a(i, 1) = i % 3 == 0 ? 0.7L : 0.3L;
  }
  for (const Route& route : cpuRoutes()) {
    SCOPED_TRACE(route.name);
    Call(kFloat, route).expectAccurate({a});
  }
}

TEST(Start, LeavesFewSweepsWhateverTheSpectrum) {
  const Call call(kDouble, cpuRoute("default", {}));
  Generator generator = call.generator(48, 48);
  std::vector<Dense> batch{generator.withValues(std::vector<Real>(12, 1))};
  for (const Family family : kFamilies) {
    batch.push_back(generator.of(family, call.type.condition()));
  }
  for (const Decomposition& result : call.run(batch)) {
    call.expectValid(result);
    EXPECT_LE(result.info, 3);
  }
}

TEST(Lanes, HandLargeHardMatricesToTheBlockedPath) {
  cpu::Settings lanes;
  lanes.path = cpu::Path::kLanes;
  const Call call(kDouble, cpuRoute("lanes", lanes));
  Generator generator = call.generator(50, 50);
  const auto results =
      call.run({generator.uniform(), generator.graded(20), generator.of(Family::kGeo, 1e14)});
  call.expectRelativeAccuracy(results[1]);
  for (const Decomposition& result : results) {
    call.expectValid(result);
    EXPECT_LE(result.info, 5);
  }
}

}  // namespace
}  // namespace batchsvd::test
