#pragma once

#include <limits>

#include "core/ordering.h"
#include "cpu/jacobi/iterate.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * One-sided Jacobi for the rare DOUBLE matrix whose singular values lie so far apart that no
 * scaling fits all their squares into a double. It is scalar and slow.
 */
template <class T>
class LongDoubleJacobi {
 public:
  using L = InRows<T>;
  using Real = RealOf<T>;

  /** The iterate holds the matrix unscaled. */
  LongDoubleJacobi(const Iterate<L>& iterate, Scratch& scratch)
      : iterate_(iterate),
        height_(iterate.a.rows + iterate.v.rows),
        entries_(scratch.take<Wide>(height_, iterate.a.columns)),
        squaredNorms_(scratch.take<WideReal>(iterate.a.columns)) {
    WideReal smallest = Precision<Real>::kLargest;
    for (Index j = 0; j < iterate.a.columns; ++j) {
      for (Index i = 0; i < iterate.a.rows; ++i) {
        column(j)[i] = convert<Wide>(iterate.a.get(i, j));
        const WideReal size = largestPart(column(j)[i]);
        smallest = size > 0 ? smaller(smallest, size) : smallest;
      }
      for (Index i = 0; i < iterate.v.rows; ++i) {
        column(j)[iterate.a.rows + i] = convert<Wide>(iterate.v.get(i, j));
      }
    }
    squaredNoise_ = squaredModulus(smallest * kNoiseShare<Real>);
  }

  /** Leaves unit or zero columns in the iterate and their norms in `values`; returns the info. */
  std::int32_t solve(int maxSweeps, Real* values) const {
    std::int32_t sweeps = 0;
    while (sweeps < maxSweeps && sweep(true)) {
      ++sweeps;
    }
    const bool converged = sweeps < maxSweeps || !sweep(false);
    for (Index j = 0; j < iterate_.a.columns; ++j) {
      const WideReal norm = squaredNorms_[j] > squaredNoise_ ? squareRoot(squaredNorms_[j]) : 0;
      values[j] = static_cast<Real>(norm);
      for (Index i = 0; i < iterate_.a.rows; ++i) {
        iterate_.a.set(i, j, convert<T>(column(j)[i] * (norm > 0 ? 1 / norm : 0)));
      }
      for (Index i = 0; i < iterate_.v.rows; ++i) {
        iterate_.v.set(i, j, convert<T>(column(j)[iterate_.a.rows + i]));
      }
    }
    return converged ? sweeps : kInfoNotConverged;
  }

 private:
  using WideReal = long double;
  using Wide = std::conditional_t<kIsComplex<T>, Complex<WideReal>, WideReal>;
  static_assert(std::numeric_limits<WideReal>::max_exponent >=
                    8 * std::numeric_limits<Real>::max_exponent,
                "long double must have a wider exponent than double");

  [[nodiscard]] Wide* column(Index j) const { return entries_ + j * height_; }

  [[nodiscard]] Wide product(Index first, Index second) const {
    Wide sum{};
    for (Index i = 0; i < iterate_.a.rows; ++i) {
      sum = conjMulAdd(column(first)[i], column(second)[i], sum);
    }
    return sum;
  }

  /** Row by row, with the longest column first (de Rijk), which suits a steep grading. */
  [[nodiscard]] bool sweep(bool rotating) const {
    const Index n = iterate_.a.columns;
    for (Index j = 0; j < n; ++j) {
      squaredNorms_[j] = realPart(product(j, j));
    }
    bool failed = false;
    for (Index x = 0; x + 1 < n; ++x) {
      const Index longest = std::max_element(squaredNorms_ + x, squaredNorms_ + n) - squaredNorms_;
      if (longest != x) {
        std::swap(squaredNorms_[x], squaredNorms_[longest]);
        std::swap_ranges(column(x), column(x) + height_, column(longest));
      }
      for (Index y = x + 1; y < n; ++y) {
        failed = visit({x, y}, rotating) || failed;
      }
    }
    return failed;
  }

  [[nodiscard]] bool visit(IndexPair pair, bool rotating) const {
    const auto [x, y] = pair;
    const PairGram<Wide> gram{squaredNorms_[x], squaredNorms_[y], product(x, y)};
    const WideReal tolerance = squaredModulus<WideReal>(iterate_.test.rootTolerance);
    const bool failed = smaller(gram.xx, gram.yy) > squaredNoise_ &&
                        largestPart(gram.xy) > tolerance * squareRoot(gram.xx * gram.yy);
    if (failed && rotating) {
      const Rotation<Wide> rotation = jacobiRotation(gram);
      for (Index i = 0; i < height_; ++i) {
        rotate(rotation, column(x)[i], column(y)[i]);
      }
      squaredNorms_[x] = realPart(product(x, x));
      squaredNorms_[y] = realPart(product(y, y));
    }
    return failed;
  }

  const Iterate<L>& iterate_;
  Index height_;  // Each column of A has that of V below it.
  Wide* entries_;
  WideReal* squaredNorms_;
  WideReal squaredNoise_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
