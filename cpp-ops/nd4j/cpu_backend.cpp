#include <atomic>

#include "cpu/functions/evaluate.h"
#include "nd4j/backend.h"

namespace batchsvd::backend {
namespace {

std::atomic<cpu::InstructionSet>& selected() {
  static std::atomic<cpu::InstructionSet> instructionSet{cpu::bestInstructionSet()};
  return instructionSet;
}

cpu::Settings settingsOf(const Overrides& overrides) {
  cpu::Settings settings;
  settings.instructionSet = selected();
  settings.path = static_cast<cpu::Path>(overrides.path);
  settings.threads =
      overrides.threads > 0 ? overrides.threads : sd::Environment::getInstance().maxMasterThreads();
  return settings;
}

}  // namespace

void prepare(const Arrays& /*arrays*/) {}

void* addressOf(sd::NDArray& array) { return array.bufferWithOffset(0); }

void solve(const Arrays& /*arrays*/, const std::vector<Problem>& problems,
           const Overrides& overrides) {
  for (const Problem& problem : problems) {
    cpu::solve(problem, settingsOf(overrides));
  }
}

void evaluate(const Arrays& /*arrays*/, const FunctionCall& call, const Overrides& overrides) {
  cpu::evaluate(call, settingsOf(overrides));
}

const char* instructionSet() { return cpu::nameOf(selected()); }

bool selectInstructionSet(const std::string& name) {
  using cpu::InstructionSet;
  for (const auto set :
       {InstructionSet::kBaseline, InstructionSet::kAvx2, InstructionSet::kAvx512}) {
    if (name == cpu::nameOf(set) && cpu::isSupported(set)) {
      selected() = set;
      return true;
    }
  }
  return false;
}

}  // namespace batchsvd::backend
