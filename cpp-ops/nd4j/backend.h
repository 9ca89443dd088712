#pragma once

#include <string>
#include <vector>

#include "core/functions/function_call.h"
#include "nd4j/libnd4j_abi.h"

// What the op needs from a back end. Each op library links one implementation. Any function may
// throw a std::exception, whose text reaches Java.
namespace batchsvd::backend {

/** The arrays of a call whose shapes and types have been checked. Some may be empty. */
struct Arrays {
  sd::graph::Context* context = nullptr;
  std::vector<sd::NDArray*> inputs;
  std::vector<sd::NDArray*> outputs;
};

/** Choices that tests and tuning take away from the solver. Zero leaves them to it. */
struct alignas(8) Overrides {
  /** 1: the kernel for small matrices. 2: the blocked solver. */
  int path = 0;
  int threads = 0;
};

/** Runs before addressOf, solve and evaluate. */
void prepare(const Arrays& arrays);

/** Where the solver finds the first entry of an array that is not empty. */
void* addressOf(sd::NDArray& array);

/** At least one problem, all of one type. No batch is empty, but its matrices may be. */
void solve(const Arrays& arrays, const std::vector<Problem>& problems, const Overrides& overrides);

/** The result is not empty. */
void evaluate(const Arrays& arrays, const FunctionCall& call, const Overrides& overrides);

/** What the kernels in use were compiled for, such as "avx2". */
const char* instructionSet();

/** Returns false, and changes nothing, if there are no such kernels or they cannot run here. */
bool selectInstructionSet(const std::string& name);

}  // namespace batchsvd::backend
