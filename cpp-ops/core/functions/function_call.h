#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "core/problem.h"

namespace batchsvd {

/** What is made of the SVD. Saved graphs hold these numbers. */
enum class Function : std::uint8_t {
  kValues = 0,
  kNuclearNorm = 1,
  kLowRank = 2,
  kOrthogonal = 3,
  kRotation = 4,
  kPseudoInverse = 5,
  kLeastSquares = 6,
  kFactors = 7,
  kRank = 8,
  kCondition = 9,
  /** U diag(S) V^H of the caller's factors. */
  kProduct = 10,
  /** S, U and V themselves. Only their gradient is computed here. */
  kSvd = 11,
};

/** Why the factors of a matrix cannot be trusted. */
enum class Failure : std::uint8_t { kNotFinite, kNotConverged, kOverflow, kNone };
inline constexpr int kFailureKinds = static_cast<int>(Failure::kNone);

/** One validated call, in FLOAT or DOUBLE. An array that takes no part has no data. */
struct FunctionCall {
  Function function = Function::kValues;
  /** Whether the result is the gradient of A, given that of the function's own result. */
  bool gradient = false;
  /** If not, the S, U and V of `svd` are the caller's. */
  bool decomposes = true;
  /** Set by oriented: the function's own result is the adjoint of what the formulas speak of. */
  bool adjoint = false;
  Problem svd;
  /** How many leading triplets the function keeps. `svd` may hold more. */
  Index kept = 0;
  /** The right-hand sides of each least-squares problem. */
  Index sides = 0;
  double cutOff = 0;
  /** The unit roundoff of a narrower type that the gradients have passed through, or 0. */
  double storedRoundoff = 0;

  /** The right-hand sides, or the gradient of the function's result; for kSvd, that of S. */
  StridedArray b;
  StridedArray uGradient;
  StridedArray vGradient;
  /** The vectors that those gradients belong to, if the call decomposes anew. */
  StridedArray forwardU;
  StridedArray forwardV;
  StridedArray result;
  /** The right factor of kFactors. */
  StridedArray secondResult;
  /** Null, or INT32_MAX for each Failure, to be lowered to the first matrix that has it. */
  std::int32_t* failures = nullptr;
  /** The number of this call's first matrix in the caller's batch. */
  Index firstMatrix = 0;

  [[nodiscard]] BATCH_SVD_INLINE bool usesVectors() const {
    return svd.options.vectors != Vectors::kNone;
  }
};

/**
 * NumPy's max(m, n) epsilons, but only up to 512 or min(m, n) of them. The errors of our singular
 * values do not grow with the longer side, and stay far below that.
 */
inline double defaultCutOff(const Problem& svd) {
  const auto [shorter, longer] = std::minmax(svd.rows, svd.columns);
  const double epsilon = svd.element == Element::kDouble ? 0x1p-52 : 0x1p-23;
  return static_cast<double>(std::min(longer, std::max<Index>(shorter, 512))) * epsilon;
}

/** The call as the formulas take it: tall, wherever the function commutes with the adjoint. */
inline FunctionCall oriented(FunctionCall call) {
  const auto transposeIf = [](bool condition, StridedArray& array) {
    if (condition) {
      std::swap(array.rowStride, array.columnStride);
    }
  };
  transposeIf(call.function == Function::kFactors, call.secondResult);
  if (call.function == Function::kFactors || call.function == Function::kLeastSquares ||
      !call.usesVectors()) {
    return call;
  }
  call.svd = asTall(call.svd);
  const bool wide = call.svd.adjoint;
  if (wide) {
    std::swap(call.uGradient, call.vGradient);
    std::swap(call.forwardU, call.forwardV);
  }
  call.adjoint = wide != (call.function == Function::kPseudoInverse);
  const bool givesMatrix =
      call.function >= Function::kLowRank && call.function <= Function::kPseudoInverse;
  transposeIf(givesMatrix && call.adjoint, call.b);
  transposeIf(call.gradient ? wide : call.adjoint, call.result);
  return call;
}

/** Negative if a matrix has any Failure. It has no branch, so that a loop over it is vectorised. */
template <class R>
BATCH_SVD_INLINE std::int32_t failureBits(std::int32_t info, R largestValue) {
  return info | -static_cast<std::int32_t>(largestValue > Precision<R>::kLargest);
}

/** For factors that placeFactors laid out. R is the type of S. */
template <class R>
BATCH_SVD_INLINE Failure failureOf(const Problem& svd, Index matrix) {
  const std::int32_t info = static_cast<const std::int32_t*>(svd.info.data)[matrix];
  const Index step = svd.batch.axes > 0 ? svd.s.batchStrides[svd.batch.axes - 1] : 0;
  const bool hasValues = svd.rows > 0 && svd.columns > 0;
  if (failureBits(info, hasValues ? static_cast<const R*>(svd.s.data)[matrix * step] : 0) >= 0) {
    return Failure::kNone;
  }
  if (info >= 0) {
    return Failure::kOverflow;
  }
  return info == kInfoNotFinite ? Failure::kNotFinite : Failure::kNotConverged;
}

/** As `failures` holds it. The largest int is left to mean no matrix. */
BATCH_SVD_INLINE std::int32_t failureNumber(const FunctionCall& call, Index matrix) {
  constexpr Index kLast = 0x7ffffffe;
  return static_cast<std::int32_t>(call.firstMatrix + matrix < kLast ? call.firstMatrix + matrix
                                                                     : kLast);
}

/** Calls visit with a value of the type that the formulas work in. S alone is always real. */
template <class Visit>
void withFormulaType(const FunctionCall& call, Visit visit) {
  withScalarType(call.svd, [&](auto scalar) {
    call.usesVectors() ? visit(scalar) : visit(RealOf<decltype(scalar)>{});
  });
}

}  // namespace batchsvd
