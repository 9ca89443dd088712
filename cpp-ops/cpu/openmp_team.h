#pragma once

#include <cstdint>

// The threads that the process's OpenMP runtime keeps for the calling thread. The solver does not
// link to a runtime, and finds one only on Linux: GCC's does not spin elsewhere.
namespace batchsvd::cpu::openmp {

/** With the caller; 1 if there is no runtime. */
int teamSize();

enum class Activity : std::uint8_t { kUnknown, kOnCore, kAway };

/** What one of the others is doing just now. That is unknown until `runOnTeam` has met it. */
Activity activity();

/** Calls run(context, member) on each of them, the caller as member 0, and waits for all. */
void runOnTeam(void (*run)(void* context, int member) noexcept, void* context);

}  // namespace batchsvd::cpu::openmp
