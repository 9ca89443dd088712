#include "test/emulator/region.h"

#include <algorithm>

namespace batchsvd::emulator {
namespace {

constexpr std::uint8_t kSeveralWarps = 0xff;

/** NaN in every floating-point type, and -1 as an index. */
constexpr unsigned char kPoison = 0xff;

}  // namespace

Region::Region(std::size_t bytes) : bytes_(bytes, kPoison), history_(bytes / kWordBytes + 1) {}

void Region::poison() {
  std::fill(bytes_.begin(), bytes_.end(), kPoison);
  std::fill(history_.begin(), history_.end(), History{});
}

void Region::fillFromHost(const void* address, int value, std::size_t bytes, Time now) {
  const std::size_t start = offsetOf(address);
  std::fill_n(data() + start, bytes, value);
  for (std::size_t offset = start; offset < start + bytes; offset += kWordBytes) {
    history_[offset / kWordBytes] = {{now}, {}};
  }
}

inline bool Region::Trace::precedes(const Accessor& thread, const Timeline& timeline) const {
  if (time < timeline.blockStart) {
    return time < timeline.launchStart;  // Nothing orders the blocks of one launch.
  }
  if (time < timeline.lastBarrier) {
    return true;
  }
  if (warp != thread.warp) {
    return false;
  }
  for (std::uint32_t others = lanes & ~(1U << thread.lane); others != 0; others &= others - 1) {
    if (thread.metLane[__builtin_ctz(others)] <= time) {
      return false;
    }
  }
  return true;
}

inline void Region::Trace::add(const Accessor& thread, const Timeline& timeline) {
  if (precedes(thread, timeline)) {
    lanes = 0;
    warp = static_cast<std::uint8_t>(thread.warp);
  } else if (time < timeline.blockStart) {
    return;  // The other block's access conflicts with everything that this one would.
  } else if (warp != thread.warp) {
    warp = kSeveralWarps;
  }
  lanes |= 1U << thread.lane;
  time = timeline.now;
}

const char* Region::record(const void* address, AccessKind kind, const Accessor& thread,
                           const Timeline& time) {
  History& word = history_[offsetOf(address) / kWordBytes];
  if (kind != AccessKind::kStore && word.stores.time == 0) {
    return "reads memory that nothing has written";
  }
  const bool bothAtomic = kind == AccessKind::kAtomic && word.stores.atomic;
  if (!bothAtomic && !word.stores.precedes(thread, time)) {
    return "races with another thread's store";
  }
  if (kind == AccessKind::kLoad) {
    word.loads.add(thread, time);
    return nullptr;
  }
  if (!word.loads.precedes(thread, time)) {
    return "races with another thread's load";
  }
  word.stores.add(thread, time);
  word.stores.atomic = kind == AccessKind::kAtomic;
  return nullptr;
}

}  // namespace batchsvd::emulator
