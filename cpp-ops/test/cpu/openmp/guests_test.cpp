// Calls that take OpenMP's threads for their helpers.
#include <omp.h>

#include <algorithm>
#include <stdexcept>

#include "cpu/helper_choice.h"
#include "cpu/worker.h"
#include "test/cpu/meeting.h"
#include "test/cpu/routes.h"

namespace batchsvd::test {
namespace {

/** Runs a call on a new thread whose pool has been late for long, so that it meets its team. */
template <class MakeCall>
void withGuests(int teamSize, MakeCall makeCall) {
  std::thread([&] {
    omp_set_dynamic(0);
    omp_set_num_threads(teamSize);
    cpu::HelperChoice::ofThisThread().noteCallWithPool(std::chrono::hours(1),
                                                       std::chrono::hours(1));
    makeCall();
  }).join();
}

TEST(Guests, AreSeenOnACoreOrAsleepOnceMet) {
  using cpu::openmp::Activity;
  const auto comesToBe = [](Activity wanted) {
    const auto limit = std::chrono::steady_clock::now() + std::chrono::seconds(60);
    while (cpu::openmp::activity() != wanted) {
      if (std::chrono::steady_clock::now() > limit) {
        return false;
      }
    }
    return true;
  };
  withGuests(2, [&] {
    EXPECT_EQ(cpu::openmp::activity(), Activity::kUnknown);
    cpu::Worker::runTeam(2, 2, [](Index /*task*/, const cpu::Worker& /*worker*/) {});
    EXPECT_TRUE(comesToBe(Activity::kAway));
    std::atomic<bool> seen{false};
#pragma omp parallel
    if (omp_get_thread_num() == 0) {
      EXPECT_TRUE(comesToBe(Activity::kOnCore));
      seen = true;
    } else {
      while (!seen) {
      }
    }
  });
}

TEST(Guests, TakeTheSeatsThatThereAreAndThePoolTheRest) {
  for (const int teamSize : {2, 3, 6}) {
    std::atomic<int> arrived{0};
    std::atomic<int> fromOpenMp{0};
    withGuests(teamSize, [&] {
      cpu::Worker::runTeam(3, 3, [&](Index /*task*/, const cpu::Worker& /*worker*/) {
        EXPECT_TRUE(meet(arrived, 3));
        EXPECT_LT(omp_get_thread_num(), 3);
        fromOpenMp += omp_in_parallel() != 0 ? 1 : 0;
      });
    });
    EXPECT_EQ(fromOpenMp, std::min(teamSize, 3));
  }
}

TEST(Guests, WakeForALaterLoop) {
  std::atomic<int> arrived{0};
  withGuests(3, [&] {
    cpu::Worker::runTeam(3, 1, [&](Index /*task*/, const cpu::Worker& worker) {
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
      worker.withWidth(3).forEach(3, [&](Index /*step*/, const cpu::Worker& /*helper*/) {
        EXPECT_TRUE(meet(arrived, 3));
        EXPECT_TRUE(omp_in_parallel());
      });
    });
  });
  EXPECT_EQ(arrived, 3);
}

TEST(Guests, HandTheirFailureToTheCaller) {
  std::atomic<int> arrived{0};
  const auto failing = [&](Index /*task*/, const cpu::Worker& /*worker*/) {
    if (meet(arrived, 2) && omp_get_thread_num() == 1) {
      throw std::out_of_range("guest");
    }
  };
  withGuests(2, [&] { EXPECT_THROW(cpu::Worker::runTeam(2, 2, failing), std::out_of_range); });
}

TEST(Guests, NeedNotComeToACallFromWithinOpenMp) {
  std::atomic<int> done{0};
  withGuests(2, [&] {
#pragma omp parallel
    cpu::Worker::runTeam(2, 50, [&](Index /*task*/, const cpu::Worker& /*worker*/) { ++done; });
  });
  EXPECT_EQ(done, 100);
}

TEST(Guests, ChangeNoBit) {
  const auto runOn = [](int threads, const std::vector<Dense>& batch) {
    const Route route = cpuRoute("threads", {cpu::bestInstructionSet(), cpu::Path::kAuto, threads});
    std::vector<Decomposition> results;
    withGuests(3, [&] { results = Call(kFloat, route).run(batch); });
    return results;
  };
  Generator small(6, 5, false);
  std::vector<Dense> many(301);
  std::generate(many.begin(), many.end(), [&] { return small.uniform(); });
  for (const auto& batch : {many, {Generator(420, 400, false).uniform()}}) {
    const auto alone = runOn(1, batch);
    EXPECT_EQ(alone.size(), batch.size());
    EXPECT_TRUE(runOn(2, batch) == alone);
    EXPECT_TRUE(runOn(5, batch) == alone);
  }
}

}  // namespace
}  // namespace batchsvd::test
