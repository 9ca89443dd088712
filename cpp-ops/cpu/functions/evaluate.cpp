#include "cpu/functions/evaluate.h"

#include <mutex>

#include "core/functions/slabs.h"
#include "cpu/functions/kernels.h"
#include "cpu/worker.h"

namespace batchsvd::cpu {
namespace {

/** A small slab's factors stay in the cache of the thread that decomposed it. */
constexpr Index kSmallSlabBytes = Index{32} << 10U;
constexpr Index kFewestSmallSlabs = 16;

/** All threads share a large slab, whose memory is kept between calls. */
constexpr Index kLargeSlabBytes = Index{32} << 20U;

/** Threads pay for themselves from this many multiply-adds. */
constexpr double kLeastWorkForTeam = 2e5;

/** Lanes win while the products are short, and a few of their tables fit the L2 cache. */
Path pathOf(const FunctionCall& call) {
  const auto [shorter, longer] = std::minmax(call.svd.rows, call.svd.columns);
  const Index mostEntries = call.svd.options.complex ? 512 : 4096;
  const bool small = shorter <= 32 && longer * std::max(shorter, call.sides) <= mostEntries;
  return small && call.svd.batch.count() >= 8 ? Path::kLanes : Path::kBlocked;
}

/** Whichever order the engine reads fastest. */
Order orderFor(const Problem& svd, Path path) {
  if (svd.options.complex) {
    return Order::kByRows;
  }
  return path == Path::kLanes && svd.batch.axes == 1 ? Order::kBatchFastest : Order::kByColumns;
}

/** At 2x2, asking each matrix for its Failure would cost a quarter of the SVD. */
template <class R>
bool hasFailures(const Problem& svd) {
  const auto* infos = static_cast<const std::int32_t*>(svd.info.data);
  const auto* largest = static_cast<const R*>(svd.s.data);
  int bits = 0;
  for (Index matrix = 0, count = svd.batch.count(); matrix < count; ++matrix) {
    bits |= failureBits(infos[matrix], largest[matrix]);
  }
  return bits < 0;
}

template <class R>
void noteFailures(const FunctionCall& slab, Order order) {
  if (order == Order::kBatchFastest && slab.svd.valueCount() > 0 && !hasFailures<R>(slab.svd)) {
    return;
  }
  static std::mutex mutex;
  for (Index matrix = 0, count = slab.svd.batch.count(); matrix < count; ++matrix) {
    if (const Failure failure = failureOf<R>(slab.svd, matrix); failure != Failure::kNone) {
      const std::lock_guard<std::mutex> lock(mutex);
      std::int32_t& first = slab.failures[static_cast<int>(failure)];
      first = std::min(first, failureNumber(slab, matrix));
    }
  }
}

void evaluateSlab(FunctionCall slab, Path path, const Settings& settings, Scratch& scratch) {
  Problem& svd = slab.svd;
  if (slab.decomposes) {
    const Order order = orderFor(svd, path);
    const Index room = order == Order::kBatchFastest ? paddedCount(svd.batch) : svd.batch.count();
    placeFactors(svd, scratch.take<char>(room, factorBytes(slab)), order);
    solve(svd, settings);
    if (slab.failures != nullptr) {
      svd.element == Element::kDouble ? noteFailures<double>(slab, order)
                                      : noteFailures<float>(slab, order);
    }
  }
  const double work = static_cast<double>(svd.batch.count()) *
                      static_cast<double>(factorBytes(slab)) *
                      static_cast<double>(svd.valueCount());
  const int threads = work < kLeastWorkForTeam ? 1 : settings.threads;
  switch (settings.instructionSet) {
#ifdef BATCH_SVD_X86_KERNELS
#ifndef BATCH_SVD_WITHOUT_AVX512
    case InstructionSet::kAvx512:
      return avx512::applyFormulas(oriented(slab), path, threads);
#endif
    case InstructionSet::kAvx2:
      return avx2::applyFormulas(oriented(slab), path, threads);
#endif
    default:
      return baseline::applyFormulas(oriented(slab), path, threads);
  }
}

}  // namespace

// Neither the slabs nor the path depend on the number of threads, so the results do not either.
void evaluate(const FunctionCall& request, const Settings& settings) {
  const FunctionCall call = flattened(request);
  const Path path = settings.path == Path::kAuto ? pathOf(call) : settings.path;
  const Index batch = call.svd.batch.count();
  // Slabs fill the lanes of every instruction set. Wide matrices go into lanes only four tiles at
  // a time.
  const Index multiple = std::min(call.svd.rows, call.svd.columns) > 32 ? 64 : kMostLanes;
  const auto slabSize = [&](Index bytes) {
    return call.svd.batch.axes == 1 ? roundUp(ceilDiv(bytes, factorBytes(call)), multiple) : batch;
  };
  const bool small = batch / slabSize(kSmallSlabBytes) >= kFewestSmallSlabs;
  const Index size = slabSize(small ? kSmallSlabBytes : kLargeSlabBytes);
  const Index slabs = ceilDiv(batch, size);
  const int threads = std::max(settings.threads, 1);
  Settings perSlab = settings;
  perSlab.threads = small ? 1 : threads;
  Worker::runTeam(small ? static_cast<int>(std::min<Index>(threads, slabs)) : 1, slabs,
                  [&](Index slab, const Worker& worker) {
                    evaluateSlab(slabOf(call, slab * size, size), path, perSlab, worker.scratch());
                  });
}

}  // namespace batchsvd::cpu
