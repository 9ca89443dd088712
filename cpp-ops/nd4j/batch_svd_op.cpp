#include <algorithm>
#include <atomic>

#include "nd4j/backend.h"
#include "nd4j/batch_svd_api.h"
#include "nd4j/function_call.h"
#include "nd4j/packed_call.h"

namespace batchsvd {
namespace {

constexpr const char* kOpName = "batch_svd";
constexpr int kMostThreads = 4096;

std::atomic<backend::Overrides> overrides{};

/** How libnd4j names a type: by an enum in calls, and by a flag in shape descriptions. */
struct TypeCodes {
  sd::DataType dataType;
  sd::LongType flag;
};

/** In the order of Type. */
constexpr TypeCodes kTypeCodes[] = {{sd::HALF, 1 << 12},
                                    {sd::BFLOAT16, 1 << 11},
                                    {sd::FLOAT32, 1 << 13},
                                    {sd::DOUBLE, 1 << 14},
                                    {sd::INT32, 1 << 17}};
constexpr sd::LongType kEmptyFlag = 1 << 3;
constexpr sd::LongType kUnsignedFlag = 1 << 23;

/** A shape description holds the rank, the extents, the strides and the flags. */
Layout layoutOf(const sd::LongType* description) {
  const sd::LongType rank = description[0];
  const sd::LongType* extents = description + 1;
  const sd::LongType* strides = extents + rank;
  const sd::LongType flags = strides[rank];
  Layout layout{"the input", Type::kOther, {extents, strides}, {strides, strides + rank}, nullptr};
  for (std::size_t type = 0; type < std::size(kTypeCodes); ++type) {
    if ((flags & kTypeCodes[type].flag) != 0 && (flags & kUnsignedFlag) == 0) {
      layout.type = static_cast<Type>(type);
    }
  }
  if (rank == 0 && (flags & kEmptyFlag) != 0) {
    layout.extents = layout.strides = {0};
  }
  return layout;
}

std::vector<Layout> layoutsOf(const std::vector<sd::NDArray*>& arrays) {
  std::vector<Layout> layouts;
  for (const sd::NDArray* array : arrays) {
    if (array == nullptr) {
      refuse("an input or output array is missing");
    }
    layouts.push_back(layoutOf(array->getShapeInfoAsVector().data()));
  }
  return layouts;
}

/** The arrays of a call, and their layouts. */
struct Operands {
  backend::Arrays arrays;
  std::vector<Layout> inputs;
  std::vector<Layout> outputs;

  explicit Operands(sd::graph::Context& context)
      : arrays{&context, context.fastpath_in(), context.fastpath_out()},
        inputs(layoutsOf(arrays.inputs)),
        outputs(layoutsOf(arrays.outputs)) {}

  /** Gives the layouts their data. */
  void locate() {
    backend::prepare(arrays);
    const auto locateAll = [](std::vector<Layout>& layouts, const std::vector<sd::NDArray*>& all) {
      for (std::size_t i = 0; i < all.size(); ++i) {
        layouts[i].data = layouts[i].isEmpty() ? nullptr : backend::addressOf(*all[i]);
      }
    };
    locateAll(inputs, arrays.inputs);
    locateAll(outputs, arrays.outputs);
  }
};

// Graphs hold only the options. A single call may add its own threads, and then packed batches.
constexpr std::size_t kThreadsArgument = kIntegerArguments;
constexpr std::size_t kFirstBatchArgument = kThreadsArgument + 1;

backend::Overrides overridesOf(sd::graph::Context& context) {
  const std::vector<int>& integers = *context.getIArguments();
  backend::Overrides own = overrides;
  if (integers.size() > kThreadsArgument) {
    own.threads = within("threads", integers[kThreadsArgument], 1, kMostThreads);
  }
  return own;
}

Options optionsOf(sd::graph::Context& context, const std::vector<Layout>& inputs) {
  if (inputs.size() != 1) {
    refuse("needs 1 input, but got " + std::to_string(inputs.size()));
  }
  std::vector<int> integers = *context.getIArguments();
  integers.resize(std::min(integers.size(), kThreadsArgument));
  return parseOptions(integers, *context.getTArguments());
}

Problem problemOf(sd::graph::Context& context, const std::vector<Layout>& inputs) {
  const Options options = optionsOf(context, inputs);
  return describe(inputs[0], options);
}

bool isFunction(sd::graph::Context& context) {
  return context.getIArguments()->size() == kFunctionIntegerArguments;
}

FunctionRequest requestOf(sd::graph::Context& context, const std::vector<Layout>& inputs) {
  return {*context.getIArguments(), *context.getTArguments(), inputs};
}

void decompose(sd::graph::Context& context) {
  Operands operands(context);
  Problem problem = problemOf(context, operands.inputs);
  matchOutputs(expectedOutputs(problem), operands.outputs);
  if (problem.batch.count() > 0) {
    operands.locate();
    attachArrays(problem, operands.inputs[0], operands.outputs);
    backend::solve(operands.arrays, {problem}, overridesOf(context));
  }
}

void decomposePacked(sd::graph::Context& context) {
  Operands operands(context);
  const Options options = optionsOf(context, operands.inputs);
  const std::vector<int>& integers = *context.getIArguments();
  const std::vector<int> batches(integers.begin() + kFirstBatchArgument, integers.end());
  operands.locate();
  const auto problems = unpack(options, batches, operands.inputs[0], operands.outputs);
  if (!problems.empty()) {
    backend::solve(operands.arrays, problems, overridesOf(context));
  }
}

void evaluate(sd::graph::Context& context) {
  Operands operands(context);
  const FunctionRequest request = requestOf(context, operands.inputs);
  request.matchOutputs(operands.outputs);
  if (!operands.outputs[0].isEmpty()) {
    operands.locate();
    backend::evaluate(operands.arrays, request.attach(operands.inputs, operands.outputs),
                      overrides);
  }
}

/** Serves batch_svd_function too, which has more arguments than batch_svd. */
class BatchSvdOp final : public sd::ops::DeclarableOp {
 public:
  BatchSvdOp() : DeclarableOp(1, -1, kOpName, false, kRealArguments, kIntegerArguments) {}

  void registerTypes() override {}

  /** describe() checks the type, and says what to do about a wrong one. */
  sd::Status validateDataTypes(sd::graph::Context& /*context*/) override { return sd::Status::OK; }

  sd::ShapeList* calculateOutputShape(sd::ShapeList* inputs, sd::graph::Context& context) override {
    std::vector<Layout> layouts(inputs->size());
    for (int i = 0; i < inputs->size(); ++i) {
      layouts[i] = layoutOf(inputs->at(i));
    }
    std::vector<const sd::LongType*> shapes;
    for (const Layout& output : isFunction(context)
                                    ? requestOf(context, layouts).expectedOutputs(false)
                                    : expectedOutputs(problemOf(context, layouts))) {
      shapes.push_back(sd::ConstantShapeHelper::getInstance().createShapeInfo(
          kTypeCodes[static_cast<int>(output.type)].dataType, 'c',
          {output.extents.begin(), output.extents.end()}));
    }
    return new sd::ShapeList(shapes);
  }

  /** libnd4j's version would allocate missing outputs where Java cannot see them. */
  sd::Status execute(sd::graph::Context* context) override { return validateAndExecute(*context); }

  sd::Status validateAndExecute(sd::graph::Context& context) override {
    if (isFunction(context)) {
      evaluate(context);
    } else if (context.getIArguments()->size() > kFirstBatchArgument) {
      decomposePacked(context);
    } else {
      decompose(context);
    }
    return sd::Status::OK;
  }
};

sd::LongType registerOp() {
  // Never deleted: other threads may be inside the op while the JVM exits.
  static auto* const op = new BatchSvdOp();
  sd::ops::OpRegistrator::getInstance().registerOperation(kOpName, op);
  return op->getOpHash();
}

}  // namespace
}  // namespace batchsvd

long long batchSvdRegisterOp() {
  static const sd::LongType hash = batchsvd::registerOp();
  return hash;
}

const char* batchSvdInstructionSet() { return batchsvd::backend::instructionSet(); }

bool batchSvdSelectInstructionSet(const char* name) {
  return batchsvd::backend::selectInstructionSet(name);
}

void batchSvdOverride(int path, int threads) { batchsvd::overrides = {path, threads}; }
