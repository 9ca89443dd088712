// The host side of the emulated device: limits, memory and counters.

#include <cuda_runtime.h>

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "test/emulator/emulator.h"
#include "test/emulator/grid.h"

namespace batchsvd::emulator {
namespace {

constexpr std::size_t kSharedBytesWithoutOptIn = std::size_t{48} * 1024;
constexpr unsigned kMaxThreads = 1024;

struct Device {
  Config config;
  Hardware hardware;
  HostActivity activity;
  std::map<const void*, Work> work;
  std::map<const void*, std::size_t> allowedSharedBytes;
};

std::mutex deviceMutex;
Device device;
thread_local std::string lastMessage;

/** A copy reaches the host only when its stream is synchronised. */
struct PendingRead {
  void* target;
  std::vector<unsigned char> bytes;
};
thread_local std::vector<PendingRead> pendingReads;

cudaError_t refuse(cudaError_t error, const std::string& message) {
  lastMessage = message;
  pendingReads.clear();
  return error;
}

template <class Body>
cudaError_t call(Body body) {
  const std::lock_guard<std::mutex> lock(deviceMutex);
  if (++device.activity.calls == device.config.failingCall) {
    return refuse(cudaErrorUnknown, "injected failure");
  }
  return body();
}

template <class Body>
cudaError_t callOn(cudaStream_t stream, Body body) {
  return call([&] {
    return stream == device.config.stream ? body() : refuse(cudaErrorInvalidValue, "wrong stream");
  });
}

}  // namespace

void configure(const Config& config) {
  const std::lock_guard<std::mutex> lock(deviceMutex);
  device.config = config;
  device.hardware.random.seed(config.seed);
  device.activity = {0, 0, 0, 0, device.activity.bytesAllocated};
  device.work.clear();
  device.allowedSharedBytes.clear();
}

HostActivity hostActivity() {
  const std::lock_guard<std::mutex> lock(deviceMutex);
  return device.activity;
}

Work workAt(const void* kernel) {
  const std::lock_guard<std::mutex> lock(deviceMutex);
  return device.work[kernel];
}

cudaError_t allowSharedBytes(const void* kernel, int bytes) {
  return call([&] {
    if (bytes > device.config.sharedBytes) {
      return refuse(cudaErrorInvalidValue, "more shared memory than the device has");
    }
    device.allowedSharedBytes[kernel] = bytes;
    return cudaSuccess;
  });
}

cudaError_t launch(const Launch& request, cudaStream_t stream) {
  return callOn(stream, [&] {
    if (request.blocks == 0 || request.blocks > static_cast<unsigned>(device.config.maxBlocks) ||
        request.threads == 0 || request.threads > kMaxThreads) {
      return refuse(cudaErrorInvalidConfiguration, "grid or block beyond the device's limits");
    }
    const auto optIn = device.allowedSharedBytes.find(request.kernel);
    const bool optedIn = optIn != device.allowedSharedBytes.end();
    if (request.sharedBytes > (optedIn ? optIn->second : kSharedBytesWithoutOptIn)) {
      return refuse(cudaErrorInvalidValue, "more shared memory than the kernel is allowed");
    }
    Work& work = device.work[request.kernel];
    ++work.launches;
    ++device.activity.launches;
    const std::string fault = runGrid(request, device.hardware, work);
    return fault.empty() ? cudaSuccess : refuse(cudaErrorLaunchFailure, fault);
  });
}

}  // namespace batchsvd::emulator

using namespace batchsvd::emulator;

const char* cudaGetErrorString(cudaError_t /*error*/) { return lastMessage.c_str(); }

cudaError_t cudaGetDevice(int* ordinal) {
  return call([&] {
    *ordinal = 0;
    return cudaSuccess;
  });
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int /*ordinal*/) {
  return call([&] {
    const Config& config = device.config;
    *value = attribute == cudaDevAttrMaxGridDimX ? config.maxBlocks : config.sharedBytes;
    return cudaSuccess;
  });
}

cudaError_t cudaMemGetInfo(std::size_t* freeBytes, std::size_t* totalBytes) {
  return call([&] {
    *totalBytes = device.config.memoryBytes;
    *freeBytes = *totalBytes - device.activity.bytesAllocated;
    return cudaSuccess;
  });
}

cudaError_t cudaMalloc(void** address, std::size_t bytes) {
  return call([&] {
    if (bytes > device.config.memoryBytes - device.activity.bytesAllocated ||
        bytes > device.config.largestAllocation) {
      return refuse(cudaErrorMemoryAllocation, "out of memory");
    }
    *address = device.hardware.allocations.emplace_back(bytes).data();
    device.activity.bytesAllocated += bytes;
    return cudaSuccess;
  });
}

cudaError_t cudaFree(void* address) {
  return call([&] {
    Region* freed = device.hardware.allocationOf(address, 1);
    if (freed == nullptr || freed->data() != address) {
      return refuse(cudaErrorInvalidValue, "not the start of an allocation");
    }
    device.activity.bytesAllocated -= freed->size();
    device.hardware.allocations.remove_if([&](const Region& region) { return &region == freed; });
    return cudaSuccess;
  });
}

cudaError_t cudaMemsetAsync(void* address, int value, std::size_t bytes, cudaStream_t stream) {
  return callOn(stream, [&] {
    Region* region = device.hardware.allocationOf(address, bytes);
    if (region == nullptr) {
      return refuse(cudaErrorInvalidValue, "not device memory");
    }
    region->fillFromHost(address, value, bytes, device.hardware.time.now);
    return cudaSuccess;
  });
}

cudaError_t cudaMemcpyAsync(void* target, const void* source, std::size_t bytes,
                            cudaMemcpyKind /*kind*/, cudaStream_t stream) {
  return callOn(stream, [&] {
    if (device.hardware.allocationOf(source, bytes) == nullptr) {
      return refuse(cudaErrorInvalidValue, "not device memory");
    }
    const auto* first = static_cast<const unsigned char*>(source);
    pendingReads.push_back({target, {first, first + bytes}});
    ++device.activity.reads;
    device.activity.bytesRead += static_cast<std::int64_t>(bytes);
    return cudaSuccess;
  });
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return callOn(stream, [] {
    for (const PendingRead& read : pendingReads) {
      std::memcpy(read.target, read.bytes.data(), read.bytes.size());
    }
    pendingReads.clear();
    return cudaSuccess;
  });
}
