#include "cpu/helper_choice.h"

#include <gtest/gtest.h>

#include <thread>

namespace batchsvd::test {
namespace {

using cpu::HelperChoice;
using cpu::openmp::Activity;
using std::chrono::microseconds;
using std::chrono::milliseconds;

constexpr HelperChoice::Clock::time_point kStart{};
constexpr milliseconds kCall{1};

bool takesOpenMp(const HelperChoice& choice, Activity activity, milliseconds after = {}) {
  return choice.takesOpenMp(kStart + after, [=] { return activity; });
}

void noteCalls(HelperChoice& choice, int calls, HelperChoice::Duration helpersLate) {
  for (int call = 0; call < calls; ++call) {
    choice.noteCallWithPool(kCall, helpersLate);
  }
}

TEST(HelperChoice, KeepsAPoolThatComesPromptly) {
  HelperChoice choice;
  noteCalls(choice, 100, kCall);
  noteCalls(choice, 1000, microseconds(50));
  EXPECT_FALSE(takesOpenMp(choice, Activity::kUnknown));
  EXPECT_FALSE(takesOpenMp(choice, Activity::kOnCore));
}

TEST(HelperChoice, MeetsAnUnknownTeamOnlyAfterALongLoss) {
  HelperChoice choice;
  noteCalls(choice, 10, kCall);
  EXPECT_FALSE(takesOpenMp(choice, Activity::kUnknown));
  noteCalls(choice, 10, kCall);
  EXPECT_TRUE(takesOpenMp(choice, Activity::kUnknown));
}

TEST(HelperChoice, TakesAKnownTeamOnlyWhileItIsOnACore) {
  HelperChoice choice;
  noteCalls(choice, 1, kCall);
  EXPECT_TRUE(takesOpenMp(choice, Activity::kOnCore));
  noteCalls(choice, 1000, kCall);
  EXPECT_FALSE(takesOpenMp(choice, Activity::kAway));
}

TEST(HelperChoice, PausesAfterALongWait) {
  HelperChoice choice;
  noteCalls(choice, 1, kCall);
  choice.noteWaitForOpenMp(kStart, microseconds(5));
  EXPECT_TRUE(takesOpenMp(choice, Activity::kOnCore));
  choice.noteWaitForOpenMp(kStart, milliseconds(4));
  EXPECT_FALSE(takesOpenMp(choice, Activity::kOnCore, milliseconds(30)));
  EXPECT_TRUE(takesOpenMp(choice, Activity::kOnCore, milliseconds(50)));
}

TEST(HelperChoice, GivesNoTeamToThreadsThatTakeTurns) {
  for (int turn = 0; turn < 100; ++turn) {
    std::thread([] { HelperChoice::ofThisThread(); }).join();
    noteCalls(HelperChoice::ofThisThread(), 1, kCall);
  }
  EXPECT_FALSE(takesOpenMp(HelperChoice::ofThisThread(), Activity::kUnknown));
}

}  // namespace
}  // namespace batchsvd::test
