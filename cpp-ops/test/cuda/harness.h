#pragma once

#include <gtest/gtest.h>

#include <string>
#include <tuple>
#include <vector>

#include "cuda/cuda_solver.h"
#include "test/cuda/matrices.h"
#include "test/emulator/emulator.h"

namespace batchsvd::cuda::test {

struct Type {
  const char* name;
  Element element;
  bool complex;

  [[nodiscard]] bool isDouble() const { return element == Element::kDouble; }
  [[nodiscard]] Real unitRoundoff() const;
  /** The paper's condition number for this precision. */
  [[nodiscard]] Real condition() const { return isDouble() ? 1e10L : 1e5L; }
};

inline constexpr Type kFloat{"Float", Element::kFloat, false};
inline constexpr Type kDouble{"Double", Element::kDouble, false};
inline constexpr Type kTypes[] = {kFloat,
                                  kDouble,
                                  {"ComplexFloat", Element::kFloat, true},
                                  {"ComplexDouble", Element::kDouble, true}};

/** Narrow blocks give small matrices many block columns. */
struct Route {
  const char* name;
  Qr qr;
  Path path;
  int blockWidth;
};

inline constexpr Route kFused{"Fused", Qr::kNever, Path::kAuto, 0};
inline constexpr Route kBlocked{"Blocked", Qr::kNever, Path::kBlocked, 4};
inline constexpr Route kQrBlocked{"QrBlocked", Qr::kAlways, Path::kBlocked, 4};
inline constexpr Route kRoutes[] = {
    kFused, kBlocked, {"QrShared", Qr::kAlways, Path::kAuto, 0}, kQrBlocked};

struct Decomposition {
  /** The input, as rounded to the type. */
  Dense a;
  Dense s;
  Dense u;
  Dense v;
  int info;

  bool operator==(const Decomposition& other) const {
    return std::tie(s, u, v, info) == std::tie(other.s, other.u, other.v, other.info);
  }
};

/** The paper's e1. */
Real residualError(const Decomposition& result);

/** One call of the solver on the emulator. */
struct Call {
  Type type;
  Options options;
  Settings settings;
  emulator::Config device;
  /** Otherwise the arrays are column-major with gaps, which must stay untouched. */
  bool contiguous = true;

  Call(Type scalar, Route route);

  [[nodiscard]] Generator generator(Index rows, Index columns) const {
    return {rows, columns, type.complex};
  }

  [[nodiscard]] std::vector<Decomposition> run(const std::vector<Dense>& batch) const;

  /** Runs the batch and checks every result. */
  void expectAccurate(const std::vector<Dense>& batch) const;

  /** Checks convergence, the order of S, the sign rule, and that e1..e4 are under 30u. */
  void expectValid(const Decomposition& result) const;
};

/** Runs a test for every type on every route. */
class OnEveryRoute : public testing::TestWithParam<std::tuple<Type, Route>> {
 public:
  static auto cases() {
    return testing::Combine(testing::ValuesIn(kTypes), testing::ValuesIn(kRoutes));
  }

  static std::string nameOf(const testing::TestParamInfo<ParamType>& info) {
    return std::string(std::get<Type>(info.param).name) + std::get<Route>(info.param).name;
  }

 protected:
  Call call{std::get<Type>(GetParam()), std::get<Route>(GetParam())};
};

}  // namespace batchsvd::cuda::test
