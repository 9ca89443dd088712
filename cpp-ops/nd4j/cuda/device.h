#pragma once

#include "nd4j/backend.h"

namespace batchsvd::backend {

/** The cudaStream_t on which ND4J runs this thread's ops. */
void* streamOf(sd::graph::Context& context);

}  // namespace batchsvd::backend
