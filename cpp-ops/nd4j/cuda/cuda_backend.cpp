#include "cuda/cuda_solver.h"
#include "nd4j/backend.h"
#include "nd4j/cuda/device.h"

namespace batchsvd::backend {
namespace {

constexpr int kBlockedPath = 2;

std::vector<const sd::NDArray*> outputsOf(const Arrays& arrays) {
  return {arrays.outputs.begin(), arrays.outputs.end()};
}

}  // namespace

void prepare(const Arrays& arrays) {
  // Outputs are brought up to date too. libnd4j tracks whole buffers, so writing a view would
  // otherwise discard what the host has written to the rest of its buffer.
  sd::NDArray::prepareSpecialUse(outputsOf(arrays), {arrays.input}, true);
}

void* addressOf(sd::NDArray& array) { return array.specialBuffer(); }

void solve(const Arrays& arrays, const Problem& problem, const Overrides& overrides) {
  cuda::Settings settings;
  settings.stream = streamOf(*arrays.context);
  settings.path = overrides.path == kBlockedPath ? cuda::Path::kBlocked : cuda::Path::kAuto;
  cuda::solve(problem, settings);
  sd::NDArray::registerSpecialUse(outputsOf(arrays), {arrays.input});
}

}  // namespace batchsvd::backend
