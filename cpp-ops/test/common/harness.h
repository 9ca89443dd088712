#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <ostream>
#include <string>
#include <tuple>
#include <vector>

#include "core/problem.h"
#include "test/common/matrices.h"

namespace batchsvd::test {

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

using Shapes = std::vector<std::pair<Index, Index>>;

/** One way through one back end. */
struct Route {
  /** Letters and digits. */
  std::string name;
  Options options;
  std::function<void(const Problem&)> solve;
  /** The accuracy tests add these to their own small shapes. At least 3 x 3. */
  Shapes moreShapes = {};
  /** False where complex phases come from one row that follows the rotations in place of V. */
  bool phasesFromV = true;
};

inline std::ostream& operator<<(std::ostream& out, const Type& type) { return out << type.name; }
inline std::ostream& operator<<(std::ostream& out, const Route& route) { return out << route.name; }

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

/** One call of a solver, on arrays in host memory. */
struct Call {
  Type type;
  Options options;
  std::function<void(const Problem&)> solve;
  /** Otherwise the arrays are column-major with gaps, which must stay untouched. */
  bool contiguous = true;

  Call(Type scalar, const Route& route);

  [[nodiscard]] Generator generator(Index rows, Index columns) const {
    return {rows, columns, type.complex};
  }

  [[nodiscard]] std::vector<Decomposition> run(const std::vector<Dense>& batch) const;

  /** Runs the batch and checks every result. */
  void expectAccurate(const std::vector<Dense>& batch) const;

  /** Checks convergence, the order of S, the sign rule, and that e1..e4 are under 30u. */
  void expectValid(const Decomposition& result) const;

  /** Also checks every singular value to a relative error of 300u. */
  void expectRelativeAccuracy(const Decomposition& result) const;
};

/**
 * The contract of every back end, for each type on each route. To run it:
 * INSTANTIATE_TEST_SUITE_P(Name, SolverSuite, SolverSuite::on(routes), SolverSuite::nameOf);
 */
class SolverSuite : public testing::TestWithParam<std::tuple<Type, Route>> {
 public:
  static auto on(const std::vector<Route>& routes) {
    return testing::Combine(testing::ValuesIn(kTypes), testing::ValuesIn(routes));
  }

  static std::string nameOf(const testing::TestParamInfo<ParamType>& info) {
    return std::string(std::get<Type>(info.param).name) + std::get<Route>(info.param).name;
  }

 protected:
  [[nodiscard]] static Shapes andMore(Shapes shapes) {
    const Shapes& more = std::get<Route>(GetParam()).moreShapes;
    shapes.insert(shapes.end(), more.begin(), more.end());
    return shapes;
  }

  Call call{std::get<Type>(GetParam()), std::get<Route>(GetParam())};
};

}  // namespace batchsvd::test
