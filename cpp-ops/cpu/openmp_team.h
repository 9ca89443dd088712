#pragma once

// The threads that the process's OpenMP runtime keeps for the calling thread. The solver does not
// link to a runtime, and finds one only on Linux: GCC's does not spin elsewhere.
namespace batchsvd::cpu::openmp {

/** With the caller; 1 if there is no runtime. */
int teamSize();

/** Calls run(context, member) on each of them, the caller as member 0, and waits for all. */
void runOnTeam(void (*run)(void* context, int member) noexcept, void* context);

}  // namespace batchsvd::cpu::openmp
