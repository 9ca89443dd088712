#pragma once

// Stands in for the toolkit's header: the part of CUDA that the solver uses, run on the host.

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <type_traits>

#include "test/emulator/intrinsics.h"

// NOLINTBEGIN(bugprone-reserved-identifier): these names are CUDA's.
#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)

struct dim3 {
  unsigned x;
  explicit dim3(unsigned extent = 1) : x(extent) {}
};

inline dim3 threadIdx;
inline dim3 blockIdx;
inline dim3 blockDim;

inline void __syncthreads(int line = __builtin_LINE()) { batchsvd::emulator::barrier(line, false); }

inline int __syncthreads_or(int vote, int line = __builtin_LINE()) {
  return batchsvd::emulator::barrier(line, vote != 0) ? 1 : 0;
}

inline void __syncwarp(unsigned mask) { batchsvd::emulator::syncLanes(mask); }

inline int __any_sync(unsigned mask, int vote) {
  return batchsvd::emulator::anyLane(mask, vote != 0) ? 1 : 0;
}

template <class Word>
Word __shfl_xor_sync(unsigned mask, Word word, int distance) {
  static_assert(std::is_unsigned_v<Word>);
  return static_cast<Word>(batchsvd::emulator::shuffle(mask, word, distance));
}
// NOLINTEND(bugprone-reserved-identifier)

inline int atomicAdd(int* address, int value) {
  return batchsvd::emulator::atomically(address, [=](int old) { return old + value; });
}

inline int atomicOr(int* address, int value) {
  return batchsvd::emulator::atomically(address, [=](int old) { return old | value; });
}

inline int atomicMin(int* address, int value) {
  return batchsvd::emulator::atomically(address,
                                        [=](int old) { return value < old ? value : old; });
}

enum cudaError_t {
  cudaSuccess = 0,
  cudaErrorInvalidValue = 1,
  cudaErrorMemoryAllocation = 2,
  cudaErrorInvalidConfiguration = 9,
  cudaErrorLaunchFailure = 719,
  cudaErrorUnknown = 999,
};

enum cudaDeviceAttr { cudaDevAttrMaxGridDimX = 5, cudaDevAttrMaxSharedMemoryPerBlockOptin = 97 };
enum cudaFuncAttribute { cudaFuncAttributeMaxDynamicSharedMemorySize = 8 };
enum cudaMemcpyKind { cudaMemcpyDeviceToHost = 2 };

using cudaStream_t = struct CUstream_st*;

const char* cudaGetErrorString(cudaError_t error);
cudaError_t cudaGetDevice(int* ordinal);
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int ordinal);
cudaError_t cudaMemGetInfo(std::size_t* freeBytes, std::size_t* totalBytes);
cudaError_t cudaMalloc(void** address, std::size_t bytes);
cudaError_t cudaFree(void* address);
cudaError_t cudaMemsetAsync(void* address, int value, std::size_t bytes, cudaStream_t stream);
cudaError_t cudaMemcpyAsync(void* target, const void* source, std::size_t bytes,
                            cudaMemcpyKind kind, cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);

namespace batchsvd::emulator {

struct Launch {
  const void* kernel;
  std::function<void()> body;
  unsigned blocks;
  unsigned threads;
  std::size_t sharedBytes;
};

cudaError_t allowSharedBytes(const void* kernel, int bytes);
cudaError_t launch(const Launch& request, cudaStream_t stream);

}  // namespace batchsvd::emulator

template <class Arguments>
cudaError_t cudaFuncSetAttribute(void (*kernel)(Arguments), cudaFuncAttribute /*attribute*/,
                                 int value) {
  return batchsvd::emulator::allowSharedBytes(reinterpret_cast<const void*>(kernel), value);
}

template <class Arguments>
cudaError_t cudaLaunchKernel(void (*kernel)(Arguments), dim3 grid, dim3 block, void** arguments,
                             std::size_t sharedBytes, cudaStream_t stream) {
  static_assert(sizeof(Arguments) <= 4096, "CUDA passes a kernel at most 4 KB");
  static_assert(std::is_trivially_copyable_v<Arguments>);
  const auto* value = static_cast<const Arguments*>(arguments[0]);
  return batchsvd::emulator::launch({reinterpret_cast<const void*>(kernel), [=] { kernel(*value); },
                                     grid.x, block.x, sharedBytes},
                                    stream);
}
