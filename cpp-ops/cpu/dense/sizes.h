#pragma once

#include "cpu/dense/columns.h"

// How large the rows and columns of one matrix are.
namespace batchsvd::cpu::BATCH_SVD_ISA {

/** The largest part of any entry of column j. */
template <class L>
typename L::Real columnSize(const Matrix<L>& a, Index j) {
  using RealPack = typename L::RealPack;
  RealPack size(typename L::Real(0));
  for (Index i = 0, packs = a.packs(); i < packs; ++i) {
    size = larger(size, largestPart(a.column(j)[i]));
  }
  return L::foldRows(size, [](RealPack x, RealPack y) { return larger(x, y); });
}

/** For every row, in new scratch memory: fold(entry, so far) over its entries, from zero. */
template <class L, class Fold>
typename L::Real* foldEachRow(const Matrix<L>& a, const Worker& worker, Fold fold) {
  auto* all = worker.scratch().take<typename L::RealPack>(a.packs());
  std::fill_n(all, a.packs(), L::spread(typename L::Real(0)));
  forRowRanges(a, worker, [&](Index top, const Matrix<L> rows, const Worker& /*helper*/) {
    auto* results = all + top / L::kRowsPerPack;
    for (Index j = 0; j < rows.columns; ++j) {
      for (Index i = 0, packs = rows.packs(); i < packs; ++i) {
        results[i] = fold(rows.column(j)[i], results[i]);
      }
    }
  });
  return reinterpret_cast<typename L::Real*>(all);
}

/** The largest part of any entry of each row. */
template <class L>
typename L::Real* rowSizes(const Matrix<L>& a, const Worker& worker) {
  return foldEachRow(a, worker,
                     [](auto entry, auto size) { return larger(size, largestPart(entry)); });
}

/** Whether the norms of the rows of a scaled matrix differ by less than this factor. */
template <class L>
bool rowNormsAreWithin(const Matrix<L>& a, typename L::Real ratio, const Worker& worker) {
  const Scratch::Scope scope(worker.scratch());
  const auto* squared =
      foldEachRow(a, worker, [](auto entry, auto sum) { return sum + squaredModulus(entry); });
  const auto [shortest, longest] = std::minmax_element(squared, squared + a.rows);
  return *shortest * ratio * ratio > *longest;
}

/** The largest of some sizes, and the smallest that is not zero. */
template <class Real>
struct Extent {
  Real largest = 0;
  Real smallest = Precision<Real>::kLargest;

  void add(Real size) {
    largest = larger(largest, size);
    smallest = size > 0 ? smaller(smallest, size) : smallest;
  }
};

/** Among rows or columns within this factor, an error that is small beside one is beside all. */
template <class Real>
inline constexpr Real kEvenRatio = 16;

/** The squared norms of the columns of a scaled matrix. */
template <class L>
struct ColumnNorms {
  using Real = typename L::Real;

  Real* squared;
  Real longest = 0;
  Real shortest = Precision<Real>::kLargest;
  Real total = 0;

  ColumnNorms(const Matrix<L>& a, const Worker& worker)
      : squared(worker.scratch().take<Real>(a.columns)) {
    forEachColumn(a, worker, [&](Index j) { squared[j] = squaredNorm(a, j); });
    for (Index j = 0; j < a.columns; ++j) {
      longest = larger(longest, squared[j]);
      shortest = smaller(shortest, squared[j]);
      total += squared[j];
    }
  }

  [[nodiscard]] bool areWithin(Real ratio) const { return shortest * ratio * ratio > longest; }
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
