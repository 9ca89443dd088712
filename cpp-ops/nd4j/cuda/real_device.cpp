#include "nd4j/cuda/device.h"

namespace batchsvd::backend {

void* addressOf(sd::NDArray& array) { return array.specialBuffer(); }

void* streamOf(sd::graph::Context& context) { return *context.launchContext()->getCudaStream(); }

const char* instructionSet() { return "cuda"; }

bool selectInstructionSet(const std::string& name) { return name == instructionSet(); }

}  // namespace batchsvd::backend
