#include <algorithm>
#include <iterator>

#include "cuda/cuda_solver.h"
#include "nd4j/backend.h"
#include "nd4j/cuda/device.h"

namespace batchsvd::backend {
namespace {

constexpr int kBlockedPath = 2;

bool hasEntries(const sd::NDArray* array) {
  const std::vector<sd::LongType> rankAndExtents = array->getShapeInfoAsVector();
  const auto extents = rankAndExtents.begin() + 1;
  return std::count(extents, extents + rankAndExtents[0], 0) == 0;
}

/** An empty array has no buffer to copy or to mark. */
std::vector<const sd::NDArray*> withBuffers(const std::vector<sd::NDArray*>& arrays) {
  std::vector<const sd::NDArray*> kept;
  std::copy_if(arrays.begin(), arrays.end(), std::back_inserter(kept), hasEntries);
  return kept;
}

}  // namespace

void prepare(const Arrays& arrays) {
  // Outputs are brought up to date too. libnd4j tracks whole buffers, so writing a view would
  // otherwise discard what the host has written to the rest of its buffer.
  sd::NDArray::prepareSpecialUse(withBuffers(arrays.outputs), withBuffers({arrays.input}), true);
}

void solve(const Arrays& arrays, const Problem& problem, const Overrides& overrides) {
  cuda::Settings settings;
  settings.stream = streamOf(*arrays.context);
  settings.path = overrides.path == kBlockedPath ? cuda::Path::kBlocked : cuda::Path::kAuto;
  cuda::solve(problem, settings);
  sd::NDArray::registerSpecialUse(withBuffers(arrays.outputs), withBuffers({arrays.input}));
}

}  // namespace batchsvd::backend
