#include <algorithm>
#include <iterator>

#include "cuda/evaluate.h"
#include "nd4j/backend.h"
#include "nd4j/cuda/local_inputs.h"

namespace batchsvd::backend {
namespace {

/** An empty array has no buffer to copy or to mark. */
std::vector<const sd::NDArray*> withBuffers(const std::vector<sd::NDArray*>& arrays) {
  std::vector<const sd::NDArray*> kept;
  std::copy_if(arrays.begin(), arrays.end(), std::back_inserter(kept), hasEntries);
  return kept;
}

cuda::Settings settingsOf(const Arrays& arrays, const Overrides& overrides) {
  cuda::Settings settings;
  settings.stream = *arrays.context->launchContext()->getCudaStream();
  settings.path = cuda::pathNumbered(overrides.path);
  return settings;
}

void registerUse(const Arrays& arrays) {
  sd::NDArray::registerSpecialUse(withBuffers(arrays.outputs), withBuffers(arrays.inputs));
}

}  // namespace

void prepare(const Arrays& arrays) {
  // Outputs are brought up to date too. libnd4j tracks whole buffers, so writing a view would
  // otherwise discard what the host has written to the rest of its buffer.
  sd::NDArray::prepareSpecialUse(withBuffers(arrays.outputs), withBuffers(arrays.inputs), true);
}

void* addressOf(sd::NDArray& array) { return array.specialBuffer(); }

void solve(const Arrays& arrays, const std::vector<Problem>& problems, const Overrides& overrides) {
  const cuda::Settings settings = settingsOf(arrays, overrides);
  const LocalInputs inputs(arrays, problems.front().element, settings.stream);
  for (const Problem& problem : problems) {
    cuda::solve(inputs.in(problem), settings);
  }
  registerUse(arrays);
}

void evaluate(const Arrays& arrays, const FunctionCall& call, const Overrides& overrides) {
  const cuda::Settings settings = settingsOf(arrays, overrides);
  const LocalInputs inputs(arrays, call.svd.element, settings.stream);
  cuda::evaluate(inputs.in(call), settings);
  registerUse(arrays);
}

const char* instructionSet() { return "cuda"; }

bool selectInstructionSet(const std::string& name) { return name == instructionSet(); }

}  // namespace batchsvd::backend
