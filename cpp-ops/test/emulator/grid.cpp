#include "test/emulator/grid.h"

#include <algorithm>
#include <deque>
#include <numeric>
#include <vector>

#include "test/emulator/fiber.h"

namespace batchsvd::emulator {
namespace {

enum class WarpCall : std::uint8_t { kSync, kVote, kShuffle };

struct Thread {
  explicit Thread(unsigned index) : fiber(static_cast<int>(index)), number(index) {
    accessor.warp = index / kLanes;
    accessor.lane = index % kLanes;
  }

  Fiber fiber;
  unsigned number;
  /** The lanes for which it waits, or none. */
  unsigned awaited = 0;
  WarpCall call = WarpCall::kSync;
  unsigned sourceLane = 0;
  std::uint64_t offered = 0;
  std::uint64_t received = 0;
  Accessor accessor;
};

struct Grid {
  const Launch& request;
  Hardware& hardware;
  Work& work;
  Region shared;
  std::vector<Thread*> threads = {};
  std::vector<Thread*> ready = {};
  std::array<unsigned, 1024 / kLanes> waitingLanes = {};
  unsigned finished = 0;
  unsigned atBarrier = 0;
  int barrierLine = 0;
  bool barrierVote = false;
  const char* fault = nullptr;
};

Grid* grid = nullptr;
Thread* current = nullptr;

[[noreturn]] void fail(const char* fault) {
  grid->fault = fault;
  current->fiber.leave();
}

void runThread() {
  grid->request.body();
  ++grid->finished;
  current->fiber.leave();
}

template <class Visit>
void forEachLane(unsigned mask, Visit visit) {
  for (; mask != 0; mask &= mask - 1) {
    visit(*grid->threads[current->accessor.warp * kLanes + __builtin_ctz(mask)]);
  }
}

void releaseLanes(unsigned mask) {
  std::uint64_t votes = 0;
  forEachLane(mask, [&](const Thread& thread) {
    if (thread.call != current->call) {
      fail("meets lanes that are in a different warp call");
    }
    votes |= thread.offered;
  });
  // Only __syncwarp orders memory; shuffles and votes do not.
  const Time now = ++grid->hardware.time.now;
  forEachLane(mask, [&](Thread& thread) {
    thread.received = votes;
    if (thread.call == WarpCall::kShuffle) {
      thread.received = grid->threads[thread.accessor.warp * kLanes + thread.sourceLane]->offered;
    } else if (thread.call == WarpCall::kSync) {
      for (unsigned lanes = mask; lanes != 0; lanes &= lanes - 1) {
        thread.accessor.metLane[__builtin_ctz(lanes)] = now;
      }
    }
    thread.awaited = 0;
    grid->ready.push_back(&thread);
  });
}

std::uint64_t meetLanes(unsigned mask, WarpCall call, std::uint64_t word) {
  const unsigned ownLane = 1U << current->accessor.lane;
  if ((mask & ownLane) == 0) {
    fail("is missing from its own lane mask");
  }
  current->awaited = mask;
  current->call = call;
  current->offered = word;
  unsigned& waiting = grid->waitingLanes[current->accessor.warp];
  waiting |= ownLane;
  bool complete = (waiting & mask) == mask;
  if (complete) {
    forEachLane(mask, [&](const Thread& thread) { complete &= thread.awaited == mask; });
  }
  if (complete) {
    waiting &= ~mask;
    releaseLanes(mask);
  }
  current->fiber.pause();
  return current->received;
}

Thread* takeAnyReadyThread() {
  std::vector<Thread*>& ready = grid->ready;
  std::swap(ready[(grid->hardware.random() * ready.size()) >> 31U], ready.back());
  Thread* thread = ready.back();
  ready.pop_back();
  return thread;
}

/** Returns the fault, or nothing. */
std::string runBlock() {
  Timeline& time = grid->hardware.time;
  time.blockStart = time.lastBarrier = ++time.now;
  grid->shared.poison();
  grid->finished = 0;
  for (Thread* thread : grid->threads) {
    thread->fiber.restart(runThread);
  }
  grid->ready = grid->threads;
  while (!grid->ready.empty()) {
    current = takeAnyReadyThread();
    threadIdx.x = current->number;
    current->fiber.resume();
    if (grid->fault != nullptr) {
      return "thread " + std::to_string(current->number) + " " + grid->fault;
    }
  }
  if (grid->atBarrier > 0) {
    return "only " + std::to_string(grid->atBarrier) + " of " + std::to_string(blockDim.x) +
           " threads reach the barrier at line " + std::to_string(grid->barrierLine);
  }
  return grid->finished == blockDim.x ? "" : "only some lanes of a mask reach a warp call";
}

}  // namespace

std::string runGrid(const Launch& request, Hardware& hardware, Work& work) {
  static std::deque<Thread> pool;
  Grid state{request, hardware, work, Region(request.sharedBytes)};
  for (unsigned index = 0; index < request.threads; ++index) {
    state.threads.push_back(index < pool.size() ? &pool[index] : &pool.emplace_back(index));
  }
  std::vector<unsigned> blocks(request.blocks);
  std::iota(blocks.begin(), blocks.end(), 0);
  std::shuffle(blocks.begin(), blocks.end(), hardware.random);

  grid = &state;
  blockDim.x = request.threads;
  hardware.time.launchStart = ++hardware.time.now;
  std::string fault;
  for (std::size_t index = 0; index < blocks.size() && fault.empty(); ++index) {
    blockIdx.x = blocks[index];
    fault = runBlock();
  }
  grid = nullptr;
  return fault.empty() ? fault : "in block " + std::to_string(blockIdx.x) + ", " + fault;
}

bool barrier(int line, bool vote) {
  if (grid->atBarrier++ == 0) {
    grid->barrierLine = line;
    grid->barrierVote = false;
  } else if (line != grid->barrierLine) {
    fail("waits at a different barrier from the others");
  }
  grid->barrierVote |= vote;
  if (grid->atBarrier == blockDim.x) {
    grid->atBarrier = 0;
    grid->hardware.time.lastBarrier = ++grid->hardware.time.now;
    ++grid->work.barriers;
    for (Thread* thread : grid->threads) {
      thread->received = grid->barrierVote ? 1 : 0;
    }
    grid->ready = grid->threads;
  }
  current->fiber.pause();
  return current->received != 0;
}

void syncLanes(unsigned mask) { meetLanes(mask, WarpCall::kSync, 0); }

bool anyLane(unsigned mask, bool vote) {
  return meetLanes(mask, WarpCall::kVote, vote ? 1 : 0) != 0;
}

std::uint64_t shuffle(unsigned mask, std::uint64_t word, int distance) {
  current->sourceLane = current->accessor.lane ^ static_cast<unsigned>(distance);
  if (current->sourceLane >= kLanes || (mask >> current->sourceLane & 1U) == 0) {
    fail("shuffles from a lane outside its mask");
  }
  return meetLanes(mask, WarpCall::kShuffle, word);
}

void checkAccess(const void* address, std::size_t bytes, AccessKind kind) {
  Region* region = &grid->shared;
  if (region->holds(address, bytes)) {
    ++grid->work.sharedAccesses;
  } else {
    region = grid->hardware.allocationOf(address, bytes);
    if (region == nullptr) {
      fail("reaches outside shared memory and every allocation");
    }
    ++(kind == AccessKind::kLoad ? grid->work.globalLoads : grid->work.globalStores);
  }
  const std::size_t alignment = std::min<std::size_t>(bytes & -bytes, 8);
  if ((region->offsetOf(address) & (alignment - 1)) != 0) {
    fail("uses a misaligned address");
  }
  if (const char* fault = region->record(address, kind, current->accessor, grid->hardware.time)) {
    fail(fault);
  }
}

unsigned char* sharedMemory() { return grid->shared.data(); }

}  // namespace batchsvd::emulator
