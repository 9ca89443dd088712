#include "cpu/openmp_team.h"

#ifdef __linux__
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

int teamSize() {
#ifdef __linux__
  if (GOMP_parallel != nullptr && omp_get_max_threads != nullptr && omp_get_thread_num != nullptr) {
    return omp_get_max_threads();
  }
#endif
  return 1;
}

void runOnTeam(void (*run)(void* context, int member) noexcept, void* context) {
#ifdef __linux__
  if (teamSize() > 1) {
    auto member = [=] { run(context, omp_get_thread_num()); };
    // The default size, since the runtime ends the threads that a smaller team leaves out.
    return GOMP_parallel([](void* data) { (*static_cast<decltype(member)*>(data))(); }, &member, 0,
                         0);
  }
#endif
  run(context, 0);
}

}  // namespace batchsvd::cpu::openmp
