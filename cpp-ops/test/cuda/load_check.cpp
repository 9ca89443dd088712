// Loads the real libnd4jcuda.so and the real op library, and goes as far as one can without a GPU:
// registers the op, finds it in libnd4j's registry, and calls it as execCustomOp2 does.

#include <dlfcn.h>

#include <cstdio>
#include <stdexcept>
#include <string>

namespace {

/** The slot of DeclarableOp::execute(Context*) in libnd4j's virtual table. */
constexpr int kExecuteSlot = 7;

void* require(void* found) {
  if (found == nullptr) {
    const char* reason = dlerror();
    throw std::logic_error(reason != nullptr ? reason : "libnd4j does not find the op");
  }
  return found;
}

template <class Result, class... Arguments>
Result call(void* library, const char* symbol, Arguments... arguments) {
  return reinterpret_cast<Result (*)(Arguments...)>(require(dlsym(library, symbol)))(arguments...);
}

std::string errorOfEmptyCall(const char* libnd4jPath, const char* opLibraryPath) {
  void* libnd4j = require(dlopen(libnd4jPath, RTLD_LAZY));
  void* opLibrary = require(dlopen(opLibraryPath, RTLD_NOW));
  const auto hash = call<long long>(opLibrary, "batchSvdRegisterOp");
  auto* registry = call<void*>(libnd4j, "_ZN2sd3ops13OpRegistrator11getInstanceEv");
  void* op =
      require(call<void*>(libnd4j, "_ZN2sd3ops13OpRegistrator12getOperationEx", registry, hash));
  using Execute = int (*)(void*, void*);
  const Execute execute = (*static_cast<Execute**>(op))[kExecuteSlot];
  execute(op, call<void*>(libnd4j, "createGraphContext", 1));
  return "no error";
}

}  // namespace

int main(int count, char** arguments) {
  std::string error = "usage: load_check LIBND4JCUDA LIBBATCHSVD";
  try {
    error = count == 3 ? errorOfEmptyCall(arguments[1], arguments[2]) : error;
  } catch (const std::exception& thrown) {
    error = thrown.what();
  }
  const bool passed = error == "batch_svd: needs 1 input, but got 0";
  std::puts(passed ? "The op registers and runs in libnd4jcuda.so." : error.c_str());
  return passed ? 0 : 1;
}
