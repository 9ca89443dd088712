// Threads and memory.
#include <algorithm>
#include <stdexcept>

#include "cpu/worker.h"
#include "test/cpu/routes.h"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace batchsvd::test {
namespace {

Call callWith(Type type, int threads, Solver solver = Solver::kAuto) {
  cpu::Settings settings;
  settings.threads = threads;
  return {type, cpuRoute("threads", settings, Qr::kAuto, solver)};
}

/** Empties the store of memory that calls leave behind, and returns its size. */
std::size_t takeKeptScratch() {
  std::size_t total = 0;
  while (const std::size_t bytes = cpu::Scratch::borrow().capacity()) {
    total += bytes;
  }
  return total;
}

TEST(Threads, ChangeNoBit) {
  for (const Type& type : kTypes) {
    Generator square(110, 104, type.complex);
    Generator small(6, 5, type.complex);
    std::vector<Dense> many(301);
    std::generate(many.begin(), many.end(), [&] { return small.uniform(); });
    const std::vector<Dense> batches[] = {many,
                                          {square.uniform()},
                                          {square.graded(6), square.uniform(), square.uniform()},
                                          {Generator(5000, 15, type.complex).uniform()}};
    for (const auto& batch : batches) {
      for (const Solver solver : {Solver::kAuto, Solver::kPlain}) {
        const auto alone = callWith(type, 1, solver).run(batch);
        EXPECT_TRUE(callWith(type, 2, solver).run(batch) == alone) << type;
        EXPECT_TRUE(callWith(type, 5, solver).run(batch) == alone) << type;
      }
    }
  }
}

TEST(Threads, AFailureInASharedLoopReachesTheCaller) {
  const auto failing = [](Index /*task*/, const cpu::Worker& worker) {
    worker.withWidth(3).forEach(50, [](Index step, const cpu::Worker& /*helper*/) {
      if (step == 31) {
        throw std::out_of_range("step");
      }
    });
  };
  EXPECT_THROW(cpu::Worker::runTeam(3, 1, failing), std::out_of_range);
}

#ifdef __SSE2__
TEST(Threads, SubnormalsSurviveACallerThatFlushesThem) {
  constexpr unsigned kFlushing = 0x9fc0;
  Call call = callWith(kFloat, 1);
  call.solve = [solve = call.solve](const Problem& problem) {
    const unsigned saved = _mm_getcsr();
    _mm_setcsr(kFlushing);
    solve(problem);
    const unsigned after = _mm_getcsr() & ~unsigned{_MM_EXCEPT_MASK};
    _mm_setcsr(saved);
    EXPECT_EQ(after, unsigned{kFlushing});
  };
  Dense a(1, 2);
  a.entries = {0x3p-140L, 0x4p-140L};
  EXPECT_EQ(call.run({a})[0].s(0, 0).real(), 0x5p-140L);
}
#endif

TEST(Scratch, DoesNotGrowWithTheBatch) {
  for (const auto& [rows, columns] : Shapes{{4, 4}, {24, 24}, {700, 16}}) {
    const Call call = callWith(kDouble, 1);
    const Dense a = call.generator(rows, columns).uniform();
    takeKeptScratch();
    EXPECT_EQ(call.run(std::vector<Dense>(16, a)).size(), 16);
    const std::size_t forFew = takeKeptScratch();
    EXPECT_EQ(call.run(std::vector<Dense>(160, a)).size(), 160);
    EXPECT_GT(forFew, 0);
    EXPECT_EQ(takeKeptScratch(), forFew);
  }
}

TEST(Scratch, AnImpossibleSizeIsAnException) {
  double entry = 1;
  Problem problem;
  problem.rows = problem.columns = Index{1} << 40U;
  problem.a.data = &entry;
  for (const cpu::Path path : {cpu::Path::kAuto, cpu::Path::kLanes}) {
    EXPECT_THROW(cpu::solve(problem, {cpu::bestInstructionSet(), path, 2}), std::runtime_error);
  }
}

}  // namespace
}  // namespace batchsvd::test
