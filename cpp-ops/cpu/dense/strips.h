#pragma once

#include "cpu/simd/vec.h"
#include "cpu/worker.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * Calls visit(strip, helper) on the strips, a power of two of them, of a matrix that is read once
 * per step. If every other step runs backwards, it begins with what the last one left in the cache.
 */
template <class Visit>
void forEachStrip(Index strips, bool backwards, const Worker& worker, Visit visit) {
  Index perThread = strips;
  while (perThread > 1 && perThread * worker.width() > strips) {
    perThread /= 2;
  }
  // By value, as each line of this thread's stack that a helper reads is a trip between cores.
  worker.forEach(strips, [=](Index task, const Worker& helper) {
    visit(backwards ? task ^ (perThread - 1) : task, helper);
  });
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
