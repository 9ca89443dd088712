#pragma once

#include "cpu/cpu_solver.h"

// kernels.cpp, as compiled for each instruction set. The problem is tall and not empty.
namespace batchsvd::cpu {

namespace baseline {
void solveTall(const Problem& problem, const Settings& settings);
}  // namespace baseline

namespace avx2 {
void solveTall(const Problem& problem, const Settings& settings);
}  // namespace avx2

namespace avx512 {
void solveTall(const Problem& problem, const Settings& settings);
}  // namespace avx512

}  // namespace batchsvd::cpu
