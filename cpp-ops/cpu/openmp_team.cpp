#include "cpu/openmp_team.h"

#ifdef __linux__
#include <pthread.h>

#include <ctime>
#include <optional>

// Weak, so they are those of the runtime that libnd4j brings, or null.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" {
__attribute__((weak)) void GOMP_parallel(void (*run)(void*), void* data, unsigned threads,
                                         unsigned flags);
__attribute__((weak)) int omp_get_max_threads();
__attribute__((weak)) int omp_get_thread_num();
}
// NOLINTEND(readability-identifier-naming)
#endif

namespace batchsvd::cpu::openmp {

#ifdef __linux__
namespace {

/** It counts the time for which member 1 of this thread's team has run. */
thread_local std::optional<clockid_t> memberClock;

}  // namespace
#endif

int teamSize() {
#ifdef __linux__
  if (GOMP_parallel != nullptr && omp_get_max_threads != nullptr && omp_get_thread_num != nullptr) {
    return omp_get_max_threads();
  }
#endif
  return 1;
}

Activity activity() {
#ifdef __linux__
  timespec first{};
  timespec second{};
  if (memberClock && clock_gettime(*memberClock, &first) == 0 &&
      clock_gettime(*memberClock, &second) == 0) {
    return first.tv_nsec == second.tv_nsec ? Activity::kAway : Activity::kOnCore;
  }
#endif
  return Activity::kUnknown;
}

void runOnTeam(void (*run)(void* context, int member) noexcept, void* context) {
#ifdef __linux__
  if (teamSize() > 1) {
    auto member = [=, callersClock = &memberClock] {
      const int number = omp_get_thread_num();
      if (clockid_t own{}; number == 1 && pthread_getcpuclockid(pthread_self(), &own) == 0) {
        *callersClock = own;
      }
      run(context, number);
    };
    // The default size, since the runtime ends the threads that a smaller team leaves out.
    return GOMP_parallel([](void* data) { (*static_cast<decltype(member)*>(data))(); }, &member, 0,
                         0);
  }
#endif
  run(context, 0);
}

}  // namespace batchsvd::cpu::openmp
