#pragma once

#include <cuda_runtime.h>

#include <cstddef>
#include <cstdint>

// How tests set up and inspect the emulated device.
namespace batchsvd::emulator {

struct Config {
  /** The most that a block can opt in to. Without opting in it gets 48 KB, as on a GPU. */
  int sharedBytes = 48 * 1024;
  int maxBlocks = 0x7fffffff;
  std::size_t memoryBytes = std::size_t{1} << 28U;
  /** A larger cudaMalloc fails although the memory is free, as when it is fragmented. */
  std::size_t largestAllocation = SIZE_MAX;
  /** Decides the order in which blocks and threads run. */
  std::uint64_t seed = 1;
  /** The runtime call with this number, counted from 1, fails. */
  std::int64_t failingCall = 0;
  /** Work on any other stream is an error. */
  cudaStream_t stream = nullptr;
};

/** The work of one kernel. Accesses count loads, stores and atomics, one for each scalar. */
struct Work {
  std::int64_t launches = 0;
  std::int64_t barriers = 0;
  std::int64_t sharedAccesses = 0;
  std::int64_t globalLoads = 0;
  std::int64_t globalStores = 0;

  [[nodiscard]] std::int64_t accesses() const {
    return sharedAccesses + globalLoads + globalStores;
  }
};

struct HostActivity {
  std::int64_t calls = 0;
  std::int64_t launches = 0;
  std::int64_t reads = 0;
  std::int64_t bytesRead = 0;
  std::size_t bytesAllocated = 0;
};

/** Also sets every counter to zero. */
void configure(const Config& config);

HostActivity hostActivity();

Work workAt(const void* kernel);

template <class Arguments>
Work workOf(void (*kernel)(Arguments)) {
  return workAt(reinterpret_cast<const void*>(kernel));
}

}  // namespace batchsvd::emulator
