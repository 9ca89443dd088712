#pragma once

#include <cstdint>

#include "core/problem.h"

namespace batchsvd::cuda {

/** kAuto sweeps in shared memory whatever fits there; kBlocked never does. */
enum class Path : std::uint8_t { kAuto, kBlocked };

struct Settings {
  /** A cudaStream_t of the current device. */
  void* stream = nullptr;
  Path path = Path::kAuto;
  /** An even number up to 32 overrides the tuning table. */
  int blockWidth = 0;
  /** Without masks, converged matrices and pairs are worked on too. It shows what masks save. */
  bool masked = true;
};

/**
 * Solves every matrix and waits for the stream. The arrays are in device memory; the batch and
 * either dimension may be zero. Safe to call from many threads. Throws std::runtime_error if a
 * CUDA call fails or one matrix is too large for the device.
 */
void solve(const Problem& problem, const Settings& settings);

}  // namespace batchsvd::cuda
