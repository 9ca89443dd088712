#include "cpu/helper_choice.h"

#include <gtest/gtest.h>

#include <thread>

namespace batchsvd::test {
namespace {

using cpu::HelperChoice;
using std::chrono::microseconds;
using std::chrono::milliseconds;

constexpr milliseconds kCall{1};

/** What a call of a millisecond loses with each kind of helper. */
struct Machine {
  HelperChoice::Duration withPool;
  HelperChoice::Duration withOpenMp;

  int callsOnOpenMp(HelperChoice& choice, int calls) const {
    int count = 0;
    for (int call = 0; call < calls; ++call) {
      count += choice.prefersOpenMp() ? 1 : 0;
      choice.noteCall(kCall, choice.prefersOpenMp() ? withOpenMp : withPool);
    }
    return count;
  }
};

constexpr Machine kIdle{microseconds(50), microseconds(50)};
constexpr Machine kAfterParallelOps{kCall, microseconds(2)};
constexpr Machine kBusy{kCall, milliseconds(4)};

TEST(HelperChoice, KeepsAPoolThatComesPromptly) {
  HelperChoice choice;
  EXPECT_EQ(kIdle.callsOnOpenMp(choice, 10000), 0);
}

TEST(HelperChoice, TakesThreadsThatSpinAndForgivesThemAMishap) {
  HelperChoice choice;
  EXPECT_GT(kAfterParallelOps.callsOnOpenMp(choice, 1000), 975);
  kBusy.callsOnOpenMp(choice, 1);
  EXPECT_TRUE(choice.prefersOpenMp());
}

TEST(HelperChoice, SeldomWaitsForOpenMpOnABusyMachineAndReturnsToItAfterwards) {
  HelperChoice choice;
  kAfterParallelOps.callsOnOpenMp(choice, 1000);
  EXPECT_LT(kBusy.callsOnOpenMp(choice, 10000), 20);
  kAfterParallelOps.callsOnOpenMp(choice, 1200);
  EXPECT_TRUE(choice.prefersOpenMp());
}

TEST(HelperChoice, GivesNoTeamToThreadsThatTakeTurns) {
  for (int turn = 0; turn < 100; ++turn) {
    std::thread([] { EXPECT_FALSE(HelperChoice::ofThisThread().prefersOpenMp()); }).join();
    EXPECT_EQ(kAfterParallelOps.callsOnOpenMp(HelperChoice::ofThisThread(), 1), 0);
  }
}

}  // namespace
}  // namespace batchsvd::test
