#pragma once

#include <cuda_runtime.h>

#include <list>
#include <random>
#include <string>

#include "test/emulator/emulator.h"
#include "test/emulator/region.h"

namespace batchsvd::emulator {

/** The state that outlives a launch. */
struct Hardware {
  std::list<Region> allocations;
  Timeline time;
  std::minstd_rand random;

  /** Null unless one allocation holds all the bytes. */
  Region* allocationOf(const void* address, std::size_t bytes) {
    for (Region& region : allocations) {
      if (region.holds(address, bytes)) {
        return &region;
      }
    }
    return nullptr;
  }
};

/** Runs the blocks one by one. Returns the first fault, or nothing. Not for concurrent calls. */
std::string runGrid(const Launch& request, Hardware& hardware, Work& work);

}  // namespace batchsvd::emulator
