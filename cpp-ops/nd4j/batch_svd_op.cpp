#include <atomic>

#include "nd4j/backend.h"
#include "nd4j/batch_svd_api.h"
#include "nd4j/call.h"

namespace batchsvd {
namespace {

constexpr const char* kOpName = "batch_svd";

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

Layout layoutOf(const sd::NDArray* array) {
  if (array == nullptr) {
    refuse("an input or output array is missing");
  }
  return layoutOf(array->getShapeInfoAsVector().data());
}

void locate(Layout& layout, sd::NDArray& array) {
  layout.data = layout.isEmpty() ? nullptr : backend::addressOf(array);
}

void requireOneInput(std::size_t count) {
  if (count != 1) {
    refuse("needs 1 input, but got " + std::to_string(count));
  }
}

Options optionsOf(sd::graph::Context& context) {
  return parseOptions(*context.getIArguments(), *context.getTArguments());
}

class BatchSvdOp final : public sd::ops::DeclarableOp {
 public:
  BatchSvdOp() : DeclarableOp(1, -1, kOpName, false, kRealArguments, kIntegerArguments) {}

  void registerTypes() override {}

  /** describe() checks the type, and says what to do about a wrong one. */
  sd::Status validateDataTypes(sd::graph::Context& /*context*/) override { return sd::Status::OK; }

  sd::ShapeList* calculateOutputShape(sd::ShapeList* inputs, sd::graph::Context& context) override {
    requireOneInput(inputs->size());
    const Problem problem = describe(layoutOf(inputs->at(0)), optionsOf(context));
    std::vector<const sd::LongType*> shapes;
    for (const Layout& output : expectedOutputs(problem)) {
      shapes.push_back(sd::ConstantShapeHelper::getInstance().createShapeInfo(
          kTypeCodes[static_cast<int>(output.type)].dataType, 'c',
          {output.extents.begin(), output.extents.end()}));
    }
    return new sd::ShapeList(shapes);
  }

  /** libnd4j's version would allocate missing outputs where Java cannot see them. */
  sd::Status execute(sd::graph::Context* context) override { return validateAndExecute(*context); }

  sd::Status validateAndExecute(sd::graph::Context& context) override {
    requireOneInput(context.fastpath_in().size());
    const backend::Arrays arrays{&context, context.fastpath_in()[0], context.fastpath_out()};
    Layout input = layoutOf(arrays.input);
    Problem problem = describe(input, optionsOf(context));
    std::vector<Layout> outputs;
    for (const sd::NDArray* array : arrays.outputs) {
      outputs.push_back(layoutOf(array));
    }
    matchOutputs(problem, outputs);
    if (problem.batch.count() == 0) {
      return sd::Status::OK;
    }

    backend::prepare(arrays);
    locate(input, *arrays.input);
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      locate(outputs[i], *arrays.outputs[i]);
    }
    attachArrays(problem, input, outputs);
    backend::solve(arrays, problem, overrides);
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
