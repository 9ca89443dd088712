#pragma once

#include <cstdint>

#include "core/element.h"

namespace batchsvd {

// Saved graphs hold the numbers of these three enums.
enum class Vectors : std::uint8_t { kBoth = 0, kLeft = 1, kRight = 2, kNone = 3 };
enum class Qr : std::uint8_t { kAuto = 0, kAlways = 1, kNever = 2 };
enum class Solver : std::uint8_t { kAuto = 0, kPlain = 1 };

/** Values of `info` besides the number of sweeps that rotated anything. */
inline constexpr std::int32_t kInfoNotFinite = -1;
inline constexpr std::int32_t kInfoNotConverged = -2;

struct Options {
  Vectors vectors = Vectors::kBoth;
  /** A matrix is not converged if its columns fail the test after this many sweeps. */
  int maxSweeps = 100;
  int innerSweeps = 1;
  Qr qr = Qr::kAuto;
  bool complex = false;
  /** Leading triplets to return; 0 for all. At most min(m, n), and 0 with fullMatrices. */
  Index rank = 0;
  bool fullMatrices = false;
  /** kPlain is the paper's solver, with no start to shorten the sweeps. */
  Solver solver = Solver::kAuto;
  /** The paper's k, in unit roundoffs; 0 chooses it by shape. */
  double tolerance = 0;
};

/** libnd4j arrays have at most 32 axes. */
inline constexpr int kMaxBatchAxes = 30;

struct BatchShape {
  int axes = 0;
  Index extents[kMaxBatchAxes] = {};

  [[nodiscard]] BATCH_SVD_INLINE Index count() const {
    Index product = 1;
    for (int axis = 0; axis < axes; ++axis) {
      product *= extents[axis];
    }
    return product;
  }
};

/** A caller's array. Strides count stored numbers; S has only a column stride, info has none. */
struct StridedArray {
  void* data = nullptr;
  Index batchStrides[kMaxBatchAxes] = {};
  Index rowStride = 0;
  Index columnStride = 0;
  Index imaginaryStride = 0;

  /** Where a matrix starts. The last batch axis runs fastest. */
  [[nodiscard]] BATCH_SVD_INLINE Index offsetOf(const BatchShape& batch, Index matrix) const {
    Index offset = 0;
    for (int axis = batch.axes - 1; axis > 0; --axis) {
      offset += matrix % batch.extents[axis] * batchStrides[axis];
      matrix /= batch.extents[axis];
    }
    return offset + matrix * batchStrides[0];
  }
};

/** One validated call: A = U diag(S) V^H for each matrix. Arrays not asked for are unused. */
struct Problem {
  Element element = Element::kDouble;
  Options options;
  BatchShape batch;
  Index rows = 0;
  Index columns = 0;
  /** Set by asTall: `a` is to be conjugated as it is read, and U and V have changed places. */
  bool adjoint = false;
  StridedArray a;
  StridedArray s;
  StridedArray u;
  StridedArray v;
  StridedArray info;

  [[nodiscard]] BATCH_SVD_INLINE bool wantsU() const {
    return options.vectors == Vectors::kBoth || options.vectors == Vectors::kLeft;
  }

  [[nodiscard]] BATCH_SVD_INLINE bool wantsV() const {
    return options.vectors == Vectors::kBoth || options.vectors == Vectors::kRight;
  }

  [[nodiscard]] BATCH_SVD_INLINE Index valueCount() const {
    const Index all = rows < columns ? rows : columns;
    return options.rank > 0 ? options.rank : all;
  }

  [[nodiscard]] BATCH_SVD_INLINE Index uColumns() const {
    return options.fullMatrices ? rows : valueCount();
  }

  [[nodiscard]] BATCH_SVD_INLINE Index vColumns() const {
    return options.fullMatrices ? columns : valueCount();
  }
};

/** The same call with rows >= columns, through A^H = V diag(S) U^H. */
inline Problem asTall(const Problem& problem) {
  if (problem.rows >= problem.columns) {
    return problem;
  }
  Problem tall = problem;
  tall.adjoint = true;
  tall.rows = problem.columns;
  tall.columns = problem.rows;
  tall.a.rowStride = problem.a.columnStride;
  tall.a.columnStride = problem.a.rowStride;
  tall.u = problem.v;
  tall.v = problem.u;
  if (problem.wantsU() != problem.wantsV()) {
    tall.options.vectors = problem.wantsU() ? Vectors::kRight : Vectors::kLeft;
  }
  return tall;
}

/** Calls visit with a value of the type that the problem is computed in. */
template <class Visit>
void withScalarType(const Problem& problem, Visit visit) {
  if (problem.element == Element::kDouble) {
    problem.options.complex ? visit(Complex<double>{}) : visit(double{});
  } else {
    problem.options.complex ? visit(Complex<float>{}) : visit(float{});
  }
}

}  // namespace batchsvd
