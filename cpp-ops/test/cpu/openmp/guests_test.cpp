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

/** Holds for the next call, whatever the last one took. */
void chooseOpenMp(int teamSize) {
  omp_set_dynamic(0);
  omp_set_num_threads(teamSize);
  cpu::HelperChoice& choice = cpu::HelperChoice::ofThisThread();
  if (!choice.prefersOpenMp()) {
    choice.noteCall(std::chrono::hours(1), std::chrono::hours(1));
  }
}

TEST(Guests, TakeTheSeatsThatThereAreAndThePoolTheRest) {
  for (const int teamSize : {2, 3, 6}) {
    std::atomic<int> arrived{0};
    std::atomic<int> fromOpenMp{0};
    chooseOpenMp(teamSize);
    cpu::Worker::runTeam(3, 3, [&](Index /*task*/, const cpu::Worker& /*worker*/) {
      EXPECT_TRUE(meet(arrived, 3));
      EXPECT_LT(omp_get_thread_num(), 3);
      fromOpenMp += omp_in_parallel() != 0 ? 1 : 0;
    });
    EXPECT_EQ(fromOpenMp, std::min(teamSize, 3));
  }
}

TEST(Guests, WakeForALaterLoop) {
  std::atomic<int> arrived{0};
  chooseOpenMp(3);
  cpu::Worker::runTeam(3, 1, [&](Index /*task*/, const cpu::Worker& worker) {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    worker.withWidth(3).forEach(3, [&](Index /*step*/, const cpu::Worker& /*helper*/) {
      EXPECT_TRUE(meet(arrived, 3));
      EXPECT_TRUE(omp_in_parallel());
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
  chooseOpenMp(2);
  EXPECT_THROW(cpu::Worker::runTeam(2, 2, failing), std::out_of_range);
}

TEST(Guests, NeedNotComeToACallFromWithinOpenMp) {
  std::atomic<int> done{0};
#pragma omp parallel num_threads(2)
  {
    chooseOpenMp(2);
    cpu::Worker::runTeam(2, 50, [&](Index /*task*/, const cpu::Worker& /*worker*/) { ++done; });
  }
  EXPECT_EQ(done, 100);
}

TEST(Guests, ChangeNoBit) {
  const auto runOn = [](int threads, const std::vector<Dense>& batch) {
    chooseOpenMp(3);
    return Call(kFloat, cpuRoute("threads", {cpu::bestInstructionSet(), cpu::Path::kAuto, threads}))
        .run(batch);
  };
  Generator small(6, 5, false);
  std::vector<Dense> many(301);
  std::generate(many.begin(), many.end(), [&] { return small.uniform(); });
  for (const auto& batch : {many, {Generator(420, 400, false).uniform()}}) {
    const auto alone = runOn(1, batch);
    EXPECT_TRUE(runOn(2, batch) == alone);
    EXPECT_TRUE(runOn(5, batch) == alone);
  }
}

}  // namespace
}  // namespace batchsvd::test
