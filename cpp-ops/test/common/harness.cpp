#include "test/common/harness.h"

#include <algorithm>
#include <cmath>

namespace batchsvd::test {
namespace {

constexpr unsigned char kUntouched = 0xff;

/** A caller's array, no larger than it must be, so that ASan sees any access past its end. */
class Buffer {
 public:
  Buffer(const Call& call, bool complex, Index count, Index rows, Index columns)
      : element_(call.type.element), complex_(complex), rows_(rows), columns_(columns) {
    const Index parts = complex ? 2 : 1;
    if (call.contiguous) {
      array_.imaginaryStride = 1;
      array_.columnStride = parts;
      array_.rowStride = parts * columns;
      array_.batchStrides[0] = parts * columns * rows;
    } else {
      array_.rowStride = 2;
      array_.columnStride = 2 * rows + 1;
      array_.imaginaryStride = array_.columnStride * columns + 1;
      array_.batchStrides[0] = parts * array_.imaginaryStride;
    }
    bytes_.assign(count * array_.batchStrides[0] * bytesOf(element_), kUntouched);
    array_.data = bytes_.data();
  }

  [[nodiscard]] const StridedArray& array() const { return array_; }

  void write(Index matrix, const Dense& a) {
    forEachPart(matrix, [&](Index entry, int part, Index offset) {
      const Real value = part == 0 ? a.entries[entry].real() : a.entries[entry].imag();
      if (element_ == Element::kDouble) {
        storeReal(array_.data, element_, offset, static_cast<double>(value));
      } else {
        storeReal(array_.data, element_, offset, static_cast<float>(value));
      }
    });
  }

  /** Reads a matrix and leaves its place as if untouched. */
  Dense take(Index matrix) {
    Dense a(rows_, columns_);
    forEachPart(matrix, [&](Index entry, int part, Index offset) {
      const Real value = element_ == Element::kDouble
                             ? loadReal<double>(array_.data, element_, offset)
                             : loadReal<float>(array_.data, element_, offset);
      a.entries[entry] += part == 0 ? Number(value, 0) : Number(0, value);
      std::fill_n(&bytes_[offset * bytesOf(element_)], bytesOf(element_), kUntouched);
    });
    return a;
  }

  [[nodiscard]] bool isUntouched() const {
    return std::all_of(bytes_.begin(), bytes_.end(), [](auto byte) { return byte == kUntouched; });
  }

 private:
  template <class Visit>
  void forEachPart(Index matrix, Visit visit) const {
    for (Index entry = 0; entry < rows_ * columns_; ++entry) {
      for (int part = 0; part < (complex_ ? 2 : 1); ++part) {
        visit(entry, part,
              matrix * array_.batchStrides[0] + entry / columns_ * array_.rowStride +
                  entry % columns_ * array_.columnStride + part * array_.imaginaryStride);
      }
    }
  }

  Element element_;
  bool complex_;
  Index rows_;
  Index columns_;
  StridedArray array_;
  std::vector<unsigned char> bytes_;
};

/** The paper's e4. */
Real valueError(const Decomposition& result) {
  const std::vector<Real> reference = referenceValues(result.a);
  Real error = 0;
  Real size = 0;
  for (Index place = 0; place < result.s.columns; ++place) {
    error += std::norm(result.s(0, place) - reference[place]);
    size += reference[place] * reference[place];
  }
  return error == 0 ? 0 : std::sqrt(error / size) / static_cast<Real>(result.s.columns);
}

void expectSignRule(const Dense& factor, Real slack) {
  for (Index column = 0; column < factor.columns; ++column) {
    Number sum = 0;
    for (Index row = 0; row < factor.rows; ++row) {
      sum += factor(row, column) / (static_cast<Real>(row) + std::acos(-1.0L));
    }
    EXPECT_LT(std::abs(sum - std::abs(sum)), slack) << "the sign of column " << column;
  }
}

}  // namespace

Real residualError(const Decomposition& result) {
  Dense gap = result.a;
  for (Index index = 0; index < gap.rows * gap.columns; ++index) {
    for (Index place = 0; place < result.s.columns; ++place) {
      gap.entries[index] -= result.u(index / gap.columns, place) * result.s(0, place).real() *
                            std::conj(result.v(index % gap.columns, place));
    }
  }
  const Real error = oneNorm(gap);
  return error == 0 ? 0 : error / oneNorm(result.a) / static_cast<Real>(gap.columns);
}

Real Type::unitRoundoff() const {
  constexpr int kDigits[] = {11, 8, 24, 53};
  return std::ldexp(1.0L, -kDigits[static_cast<int>(element)]);
}

Call::Call(Type scalar, const Route& route)
    : type(scalar), options(route.options), solve(route.solve) {
  options.complex = type.complex;
}

std::vector<Decomposition> Call::run(const std::vector<Dense>& batch) const {
  const auto count = static_cast<Index>(batch.size());
  Problem problem;
  problem.element = type.element;
  problem.options = options;
  problem.batch = {1, {count}};
  problem.rows = batch[0].rows;
  problem.columns = batch[0].columns;
  Buffer a(*this, type.complex, count, problem.rows, problem.columns);
  Buffer s(*this, false, count, 1, problem.valueCount());
  Buffer u(*this, type.complex, count, problem.rows, problem.wantsU() ? problem.uColumns() : 0);
  Buffer v(*this, type.complex, count, problem.columns, problem.wantsV() ? problem.vColumns() : 0);
  std::vector<std::int32_t> infos(count, INT32_MIN);
  problem.a = a.array();
  problem.s = s.array();
  problem.u = u.array();
  problem.v = v.array();
  problem.info = {infos.data(), {1}};
  for (Index matrix = 0; matrix < count; ++matrix) {
    a.write(matrix, batch[matrix]);
  }

  solve(problem);

  std::vector<Decomposition> results;
  for (Index matrix = 0; matrix < count; ++matrix) {
    results.push_back(
        {a.take(matrix), s.take(matrix), u.take(matrix), v.take(matrix), infos[matrix]});
  }
  EXPECT_TRUE(a.isUntouched() && s.isUntouched() && u.isUntouched() && v.isUntouched());
  return results;
}

void Call::expectValid(const Decomposition& result) const {
  const Real u = type.unitRoundoff();
  EXPECT_GE(result.info, 0);
  EXPECT_LT(residualError(result) / u, 30);
  EXPECT_LT(orthogonalityError(result.u) / u, 30);
  EXPECT_LT(orthogonalityError(result.v) / u, 30);
  EXPECT_LT(valueError(result) / u, 30);
  for (Index place = 0; place < result.s.columns; ++place) {
    const Real next = place + 1 < result.s.columns ? result.s(0, place + 1).real() : 0;
    EXPECT_GE(result.s(0, place).real(), next);
  }
  expectSignRule(result.a.rows >= result.a.columns ? result.v : result.u, 30 * u);
}

void Call::expectRelativeAccuracy(const Decomposition& result) const {
  expectValid(result);
  const std::vector<Real> reference = referenceValues(result.a);
  for (Index place = 0; place < result.s.columns; ++place) {
    const Real error = std::abs(result.s(0, place) / reference[place] - 1.0L);
    EXPECT_LT(error / type.unitRoundoff(), 300) << "value " << place;
  }
}

void Call::expectAccurate(const std::vector<Dense>& batch) const {
  int matrix = 0;
  for (const Decomposition& result : run(batch)) {
    SCOPED_TRACE(testing::Message()
                 << "matrix " << matrix++ << " of " << result.a.rows << " x " << result.a.columns);
    expectValid(result);
  }
}

}  // namespace batchsvd::test
