// The op on ND4J's CPU back end, with a GPU to do the work: what -Dbatchsvd.device selects.

#include "cuda/evaluate.h"
#include "nd4j/backend.h"
#include "nd4j/cuda/streamed_device.h"

namespace batchsvd::backend {
namespace {

cuda::Settings settingsOf(const Overrides& overrides) {
  cuda::Settings settings;
  settings.path = cuda::pathNumbered(overrides.path);
  return settings;
}

}  // namespace

void prepare(const Arrays& /*arrays*/) {}

void* addressOf(sd::NDArray& array) { return array.bufferWithOffset(0); }

void solve(const Arrays& /*arrays*/, const std::vector<Problem>& problems,
           const Overrides& overrides) {
  for (const Problem& problem : problems) {
    streamer().run(problem, settingsOf(overrides), cuda::solve);
  }
}

void evaluate(const Arrays& /*arrays*/, const FunctionCall& call, const Overrides& overrides) {
  streamer().run(call, settingsOf(overrides), cuda::evaluate);
}

}  // namespace batchsvd::backend
