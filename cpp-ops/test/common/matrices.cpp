#include "test/common/matrices.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <stdexcept>

namespace batchsvd::test {
namespace {

Number innerProduct(const Dense& a, Index left, Index right) {
  Number sum = 0;
  for (Index row = 0; row < a.rows; ++row) {
    sum += std::conj(a(row, left)) * a(row, right);
  }
  return sum;
}

bool rotateIfNeeded(Dense& a, Index left, Index right) {
  const Real xx = innerProduct(a, left, left).real();
  const Real yy = innerProduct(a, right, right).real();
  const Number xy = innerProduct(a, left, right);
  if (std::min(xx, yy) < 1e-1400L || std::abs(xy) <= 1e-17L * std::sqrt(xx * yy)) {
    return false;
  }
  const Real tau = (yy - xx) / (2 * std::abs(xy));
  const Real tangent = std::copysign(1.0L, tau) / (std::abs(tau) + std::hypot(1.0L, tau));
  const Real cosine = 1 / std::hypot(1.0L, tangent);
  const Number phase = std::conj(xy) / std::abs(xy);
  for (Index row = 0; row < a.rows; ++row) {
    const Number x = a(row, left);
    const Number y = a(row, right) * phase;
    a(row, left) = cosine * (x - tangent * y);
    a(row, right) = cosine * (y + tangent * x);
  }
  return true;
}

}  // namespace

Dense adjointOf(const Dense& a) {
  Dense adjoint(a.columns, a.rows);
  for (Index index = 0; index < a.rows * a.columns; ++index) {
    adjoint(index % a.columns, index / a.columns) = std::conj(a.entries[index]);
  }
  return adjoint;
}

Real oneNorm(const Dense& a) {
  Real largest = 0;
  for (Index column = 0; column < a.columns; ++column) {
    Real sum = 0;
    for (Index row = 0; row < a.rows; ++row) {
      sum += std::abs(a(row, column));
    }
    largest = sum > largest || std::isnan(sum) ? sum : largest;
  }
  return largest;
}

Real orthogonalityError(const Dense& q) {
  Dense gap(q.columns, q.columns);
  for (Index left = 0; left < q.columns; ++left) {
    for (Index right = 0; right < q.columns; ++right) {
      gap(left, right) = innerProduct(q, left, right) - Real(left == right ? 1 : 0);
    }
  }
  return oneNorm(gap) / static_cast<Real>(std::max<Index>(1, q.rows));
}

std::vector<Real> referenceValues(const Dense& a) {
  Dense tall = a.rows >= a.columns ? a : adjointOf(a);
  bool rotated = true;
  for (int sweep = 0; rotated; ++sweep) {
    if (sweep == 1000) {
      throw std::runtime_error("the reference does not converge");
    }
    rotated = false;
    for (Index left = 0; left < tall.columns; ++left) {
      for (Index right = left + 1; right < tall.columns; ++right) {
        rotated |= rotateIfNeeded(tall, left, right);
      }
    }
  }
  std::vector<Real> values(tall.columns);
  for (Index column = 0; column < tall.columns; ++column) {
    values[column] = std::sqrt(innerProduct(tall, column, column).real());
  }
  std::sort(values.begin(), values.end(), std::greater<>());
  return values;
}

Number Generator::draw(Real low, Real high) {
  std::uniform_real_distribution<Real> distribution(low, high);
  const Real real = distribution(random_);
  return {real, complex_ ? distribution(random_) : 0};
}

Dense Generator::uniform() {
  Dense a(rows_, columns_);
  std::generate(a.entries.begin(), a.entries.end(), [&] { return draw(0, 1); });
  return a;
}

/** Applies as many random reflections as the matrix has singular values. */
void Generator::mixRows(Dense& a) {
  for (Index count = 0; count < std::min(rows_, columns_); ++count) {
    Dense v(a.rows, 1);
    std::generate(v.entries.begin(), v.entries.end(), [&] { return draw(-1, 1); });
    const Real weight = 2 / innerProduct(v, 0, 0).real();
    for (Index column = 0; column < a.columns; ++column) {
      Number projection = 0;
      for (Index row = 0; row < a.rows; ++row) {
        projection += std::conj(v(row, 0)) * a(row, column);
      }
      for (Index row = 0; row < a.rows; ++row) {
        a(row, column) -= weight * projection * v(row, 0);
      }
    }
  }
}

Dense Generator::withValues(const std::vector<Real>& values) {
  Dense a(columns_, rows_);
  for (Index index = 0; index < static_cast<Index>(values.size()); ++index) {
    a(index, index) = values[index];
  }
  mixRows(a);
  a = adjointOf(a);
  mixRows(a);
  return a;
}

Dense Generator::of(Family family, Real condition) {
  if (family == Family::kRandom) {
    return uniform();
  }
  const Index count = std::min(rows_, columns_);
  std::vector<Real> values(count);
  for (Index index = 0; index < count; ++index) {
    const Real place = static_cast<Real>(index) / static_cast<Real>(std::max<Index>(1, count - 1));
    const Real choices[] = {0,
                            1 - place * (1 - 1 / condition),
                            index == 0 ? 1 : 1 / condition,
                            index < count - 1 ? 1 : 1 / condition,
                            std::pow(condition, -draw(0, 1).real()),
                            std::pow(condition, -place)};
    values[index] = choices[static_cast<int>(family)];
  }
  return withValues(values);
}

Dense Generator::graded(Real decades) {
  Dense a = of(Family::kArith, 2);
  std::vector<Index> order(columns_);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random_);
  for (Index index = 0; index < rows_ * columns_; ++index) {
    const Real place = static_cast<Real>(order[index % columns_]) / static_cast<Real>(columns_ - 1);
    a.entries[index] *= std::pow(10.0L, decades * (2 * place - 1));
  }
  return a;
}

}  // namespace batchsvd::test
