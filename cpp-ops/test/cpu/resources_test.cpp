// Threads and memory.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <stdexcept>
#include <thread>

#include "cpu/arithmetic_mode.h"
#include "cpu/worker.h"
#include "test/cpu/meeting.h"
#include "test/cpu/routes.h"

namespace batchsvd::test {
namespace {

Call callWith(Type type, int threads, Solver solver = Solver::kAuto) {
  cpu::Settings settings;
  settings.threads = threads;
  return {type, cpuRoute("threads", settings, Qr::kAuto, solver)};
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

TEST(Threads, SleepingHelpersAndAnIdleCallerJoinASharedLoop) {
  const auto caller = std::this_thread::get_id();
  std::atomic<int> outer{0};
  std::atomic<int> inner{0};
  std::atomic<bool> chosen{false};
  cpu::Worker::runTeam(3, 3, [&](Index /*task*/, const cpu::Worker& worker) {
    EXPECT_TRUE(meet(outer, 3));
    if (std::this_thread::get_id() != caller && !chosen.exchange(true)) {
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
      worker.withWidth(3).forEach(
          3, [&](Index /*step*/, const cpu::Worker& /*helper*/) { EXPECT_TRUE(meet(inner, 3)); });
    }
  });
  EXPECT_EQ(inner, 3);
}

TEST(Threads, ACallEndsWhileEveryHelperIsHeldElsewhere) {
  constexpr int kAll = 16;  // More than any other test starts.
  std::atomic<int> held{0};
  std::atomic<int> released{0};
  std::thread other([&] {
    cpu::Worker::runTeam(kAll, kAll, [&](Index /*task*/, const cpu::Worker& /*worker*/) {
      ++held;
      EXPECT_TRUE(meet(released, kAll + 1));
    });
  });
  EXPECT_TRUE(meet(held, kAll + 1));
  std::atomic<int> done{0};
  cpu::Worker::runTeam(4, 100, [&](Index /*task*/, const cpu::Worker& /*worker*/) { ++done; });
  EXPECT_EQ(done, 100);
  ++released;
  other.join();
}

/** Counts the steps of nested loops, each of which checks its thread limit and its scratch. */
int countNestedSteps(int threads) {
  std::atomic<int> steps{0};
  std::atomic<int> running{0};
  cpu::Worker::runTeam(threads, 3, [&](Index task, const cpu::Worker& worker) {
    worker.withWidth(8).forEach(7, [&](Index step, const cpu::Worker& helper) {
      EXPECT_LE(++running, threads);
      Index* mark = helper.scratch().take<Index>(1);
      *mark = 7 * task + step;
      std::this_thread::sleep_for(std::chrono::microseconds(step));
      steps += *mark == 7 * task + step ? 1 : 0;
      --running;
    });
  });
  return steps;
}

TEST(Threads, ConcurrentCallsKeepTheirLimitsAndTheirScratch) {
  std::vector<std::thread> callers;
  for (const int threads : {1, 2, 2, 3, 6}) {
    callers.emplace_back([threads] {
      for (int call = 0; call < 100; ++call) {
        EXPECT_EQ(countNestedSteps(threads), 21);
      }
    });
  }
  for (std::thread& caller : callers) {
    caller.join();
  }
}

TEST(Threads, ACallWithinATaskGoesOnInItsScratch) {
  cpu::Worker::runTeam(2, 2, [](Index /*task*/, const cpu::Worker& outer) {
    const Index* held = outer.scratch().take<Index>(1);
    int steps = 0;
    cpu::Worker::runTeam(1, 2, [&](Index /*task*/, const cpu::Worker& inner) {
      inner.withWidth(4).forEach(3, [&](Index /*step*/, const cpu::Worker& same) {
        EXPECT_EQ(&same.scratch(), &outer.scratch());
        EXPECT_NE(same.scratch().take<Index>(1), held);
        ++steps;
      });
    });
    EXPECT_EQ(steps, 6);
  });
}

#if defined(__SSE2__) || defined(__aarch64__)
using Mode = cpu::ArithmeticMode;

/** Asks the arithmetic itself. Volatile keeps the compiler from answering. */
bool flushesResults() {
  const volatile float smallestNormal = 0x1p-126F;
  const volatile float half = smallestNormal / 2;
  return half == 0;
}

bool flushesOperands() {
  const volatile double subnormal = 0x1p-1030;
  return subnormal * 0x1p100 == 0;
}

TEST(Threads, SubnormalsSurviveACallerThatFlushesThem) {
  Call call = callWith(kFloat, 1);
  call.solve = [solve = call.solve](const Problem& problem) {
    const Mode flushing(Mode::kFlush, Mode::kFlush);
    solve(problem);
    EXPECT_TRUE(flushesResults() && flushesOperands());
  };
  Dense a(1, 2);
  a.entries = {0x3p-140L, 0x4p-140L};
  EXPECT_EQ(call.run({a})[0].s(0, 0).real(), 0x5p-140L);
}

TEST(Threads, HelpersTreatSubnormalsAsTheOwnerOfTheLoopDoes) {
  std::atomic<int> arrived{0};
  cpu::Worker::runTeam(2, 1, [&](Index /*task*/, const cpu::Worker& worker) {
    const Mode flushing(Mode::kFlush, Mode::kFlush);
    worker.withWidth(2).forEach(2, [&](Index /*step*/, const cpu::Worker& /*helper*/) {
      EXPECT_TRUE(meet(arrived, 2));
      EXPECT_TRUE(flushesResults() && flushesOperands());
      cpu::Worker::runTeam(1, 1, [](Index /*task*/, const cpu::Worker& /*inner*/) {
        EXPECT_FALSE(flushesResults() || flushesOperands());
      });
    });
  });
  EXPECT_FALSE(flushesResults() || flushesOperands());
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
