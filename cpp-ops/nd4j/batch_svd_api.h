#pragma once

// What the JavaCPP preset wraps. Matrices never pass through here: they go through libnd4j.
#pragma GCC visibility push(default)
extern "C" {

/** Adds batch_svd to libnd4j's ops, once, and returns its hash. */
long long batchSvdRegisterOp();

const char* batchSvdInstructionSet();

bool batchSvdSelectInstructionSet(const char* name);

/** For tests and tuning; see backend::Overrides. */
void batchSvdOverride(int path, int threads);
}
#pragma GCC visibility pop
