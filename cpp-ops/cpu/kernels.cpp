#include "cpu/kernels.h"

#include "cpu/batch_driver.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

void solveTall(const Problem& problem, const Settings& settings) {
  withScalarType(problem, [&](auto scalar) { solveBatch<decltype(scalar)>(problem, settings); });
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
