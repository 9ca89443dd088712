#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "test/emulator/intrinsics.h"

namespace batchsvd::emulator {

inline constexpr unsigned kLanes = 32;

/** Advances at every launch, block and synchronisation. Zero stands for never. */
using Time = std::uint64_t;

/** The times before which the accesses of others are sure to be visible to every thread. */
struct Timeline {
  Time now = 1;
  Time launchStart = 1;
  Time blockStart = 1;
  Time lastBarrier = 1;
};

struct Accessor {
  unsigned warp = 0;
  unsigned lane = 0;
  /** When this thread last met each lane of its warp in __syncwarp. */
  std::array<Time, kLanes> metLane = {};
};

/** Poisoned shared or global memory that remembers who touched each word, and when. */
class Region {
 public:
  explicit Region(std::size_t bytes);

  [[nodiscard]] unsigned char* data() { return bytes_.data(); }
  [[nodiscard]] std::size_t size() const { return bytes_.size(); }

  [[nodiscard]] bool holds(const void* address, std::size_t bytes) const {
    const std::size_t offset = offsetOf(address);
    return offset < size() && bytes <= size() - offset;
  }

  [[nodiscard]] std::size_t offsetOf(const void* address) const {
    return reinterpret_cast<std::uintptr_t>(address) -
           reinterpret_cast<std::uintptr_t>(bytes_.data());
  }

  void poison();

  void fillFromHost(const void* address, int value, std::size_t bytes, Time now);

  /** Notes an access. Returns what is wrong with it, or null. */
  const char* record(const void* address, AccessKind kind, const Accessor& thread,
                     const Timeline& time);

 private:
  /** One access, or several that nothing orders. */
  struct Trace {
    Time time = 0;
    std::uint32_t lanes = 0;
    std::uint8_t warp = 0;
    bool atomic = false;

    [[nodiscard]] bool precedes(const Accessor& thread, const Timeline& timeline) const;
    void add(const Accessor& thread, const Timeline& timeline);
  };

  struct History {
    Trace stores;
    Trace loads;
  };

  /** A scalar is known by its first word; kernels do not reuse memory under another type. */
  static constexpr std::size_t kWordBytes = 4;

  std::vector<unsigned char> bytes_;
  std::vector<History> history_;
};

}  // namespace batchsvd::emulator
