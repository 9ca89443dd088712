#pragma once

#include <cstddef>
#include <cstdint>

// What a running kernel asks of the emulator. A call that finds a fault ends the launch.
namespace batchsvd::emulator {

enum class AccessKind : std::uint8_t { kLoad, kStore, kAtomic };

/** Waits for the whole block. True if any thread voted true. */
bool barrier(int line, bool vote);

void syncLanes(unsigned mask);

bool anyLane(unsigned mask, bool vote);

/** The word of the lane whose number differs from the caller's in the bits of `distance`. */
std::uint64_t shuffle(unsigned mask, std::uint64_t word, int distance);

void checkAccess(const void* address, std::size_t bytes, AccessKind kind);

unsigned char* sharedMemory();

template <class T>
T load(const T* address) {
  checkAccess(address, sizeof(T), AccessKind::kLoad);
  return *address;
}

template <class T>
void store(T* address, T value) {
  checkAccess(address, sizeof(T), AccessKind::kStore);
  *address = value;
}

template <class Change>
int atomically(int* address, Change change) {
  checkAccess(address, sizeof(int), AccessKind::kAtomic);
  const int old = *address;
  *address = change(old);
  return old;
}

}  // namespace batchsvd::emulator
