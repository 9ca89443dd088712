#pragma once

#include <complex>
#include <random>
#include <vector>

#include "core/portability.h"

// Test matrices and references, in long double: its range holds the square of any double.
namespace batchsvd::test {

using Real = long double;
using Number = std::complex<Real>;

struct Dense {
  Index rows = 0;
  Index columns = 0;
  std::vector<Number> entries;

  Dense() = default;
  Dense(Index rowCount, Index columnCount)
      : rows(rowCount), columns(columnCount), entries(rowCount * columnCount) {}

  Number& operator()(Index row, Index column) { return entries[row * columns + column]; }
  Number operator()(Index row, Index column) const { return entries[row * columns + column]; }
  bool operator==(const Dense& other) const { return entries == other.entries; }
};

Dense adjointOf(const Dense& a);

/** The largest column sum; NaN if there is a NaN. */
Real oneNorm(const Dense& a);

/** ||I - Q^H Q|| / rows, the paper's e2 and e3. */
Real orthogonalityError(const Dense& q);

/** By the textbook row-cyclic Jacobi method, which keeps small values to high relative accuracy. */
std::vector<Real> referenceValues(const Dense& a);

enum class Family : std::uint8_t { kRandom, kArith, kCluster0, kCluster1, kLogRand, kGeo };

inline constexpr Family kFamilies[] = {Family::kRandom,   Family::kArith,   Family::kCluster0,
                                       Family::kCluster1, Family::kLogRand, Family::kGeo};

class Generator {
 public:
  Generator(Index rows, Index columns, bool complex)
      : rows_(rows), columns_(columns), complex_(complex), random_(rows * 1000 + columns) {}

  /** Entries uniform on [0, 1]. */
  Dense uniform();

  Dense withValues(const std::vector<Real>& values);

  /** The paper's six families. */
  Dense of(Family family, Real condition);

  /** B D, with B well conditioned and D running from 10^-decades to 10^decades in mixed order. */
  Dense graded(Real decades);

 private:
  Number draw(Real low, Real high);
  void mixRows(Dense& a);

  Index rows_;
  Index columns_;
  bool complex_;
  std::mt19937_64 random_;
};

}  // namespace batchsvd::test
