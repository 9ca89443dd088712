#pragma once

#include "cpu/dense/matrix.h"
#include "cpu/tuning.h"
#include "cpu/worker.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** The inner products of kLeft columns with kRight columns, held in registers. */
template <class L, int kLeft, int kRight>
struct DotTile {
  using Pack = typename L::Pack;
  static constexpr int kCount = kLeft * kRight;

  const Pack* left[kLeft];
  const Pack* right[kRight];

  /** products[i + kLeft * j] = left[i]^H right[j] */
  BATCH_SVD_INLINE void compute(Index packs, typename L::Scalar (&products)[kCount]) const {
    if (packs <= kLongestPlainSum) {
      Pack sums[kCount];
      sumPlain(0, packs, sums);
      L::sumRows(sums, products);
    } else {
      Pack sums[kCount];
      sumPairwise(0, packs, sums);
      L::sumRows(sums, products);
    }
  }

 private:
  /** The error of a running sum grows with its length, so longer ones are halved. */
  static constexpr Index kLongestPlainSum = 64;
  /** A multiply-add takes four cycles, so a small tile keeps several sums for each product. */
  static constexpr int kChains = kCount >= 4 ? 1 : 4 / kCount;

  BATCH_SVD_INLINE void addRow(Index row, Pack (&sums)[kCount]) const {
    BATCH_SVD_UNROLL
    for (int k = 0; k < kCount; ++k) {
      sums[k] = conjMulAdd(left[k % kLeft][row], right[k / kLeft][row], sums[k]);
    }
  }

  BATCH_SVD_INLINE void sumPlain(Index row, Index end, Pack (&sums)[kCount]) const {
    Pack chains[kChains][kCount];
    BATCH_SVD_UNROLL
    for (int k = 0; k < kChains * kCount; ++k) {
      chains[k / kCount][k % kCount] = L::zero();
    }
    for (; row + kChains <= end; row += kChains) {
      BATCH_SVD_UNROLL
      for (int chain = 0; chain < kChains; ++chain) {
        addRow(row + chain, chains[chain]);
      }
    }
    for (; kChains > 1 && row < end; ++row) {
      addRow(row, chains[0]);
    }
    BATCH_SVD_UNROLL
    for (int k = 0; k < kChains * kCount; ++k) {
      sums[k % kCount] =
          k < kCount ? chains[0][k] : sums[k % kCount] + chains[k / kCount][k % kCount];
    }
  }

  __attribute__((noinline)) void sumPairwise(Index row, Index end, Pack (&sums)[kCount]) const {
    if (end - row <= kLongestPlainSum) {
      sumPlain(row, end, sums);
      return;
    }
    Pack later[kCount];
    sumPairwise(row, (row + end) / 2, sums);
    sumPairwise((row + end) / 2, end, later);
    for (int k = 0; k < kCount; ++k) {
      sums[k] = sums[k] + later[k];
    }
  }
};

template <class L>
BATCH_SVD_INLINE typename L::Scalar dot(const typename L::Pack* x, const typename L::Pack* y,
                                        Index packs) {
  typename L::Scalar product[1];
  DotTile<L, 1, 1>{{x}, {y}}.compute(packs, product);
  return product[0];
}

template <class L>
BATCH_SVD_INLINE typename L::RealScalar squaredNorm(const Matrix<L>& a, Index j) {
  return realPart(dot<L>(a.column(j), a.column(j), a.packs()));
}

/** Which entries of a product to compute. */
enum class Part : std::uint8_t {
  kAll,
  kLower,  // And all of each diagonal block of kDiagonalBlock rows.
};

template <class L>
inline constexpr Index kDiagonalBlock = std::max<Index>(L::kRowsPerPack, 4);

template <class L>
void innerProductTile(const Matrix<L>& c, const Columns<L>& a, const Columns<L>& b, Index row,
                      Index column) {
  constexpr int kLeft = Tiles<L>::kDotLeft;
  constexpr int kRight = Tiles<L>::kDotRight;
  // At the edges the last column stands in for the missing ones, and its products are dropped.
  DotTile<L, kLeft, kRight> tile;
  BATCH_SVD_UNROLL
  for (int i = 0; i < kLeft; ++i) {
    tile.left[i] = a.column(std::min(row + i, a.count() - 1));
  }
  BATCH_SVD_UNROLL
  for (int j = 0; j < kRight; ++j) {
    tile.right[j] = b.column(std::min(column + j, b.count() - 1));
  }
  typename L::Scalar products[kLeft * kRight];
  tile.compute(a.packs(), products);
  const Matrix<L> target = c.columnsFrom(column);
  const Index height = a.count() - row;
  const Index width = b.count() - column;
  const bool whole = height >= kLeft && width >= kRight;
  BATCH_SVD_UNROLL
  for (int k = 0; k < kLeft * kRight; ++k) {
    if (whole || (k % kLeft < height && k / kLeft < width)) {
      target.set(row + k % kLeft, k / kLeft, products[k]);
    }
  }
}

/** c = a^H b, summed over the rows of a. */
template <class L>
void innerProducts(const Matrix<L>& c, const Columns<L>& a, const Columns<L>& b, Part part,
                   const Worker& worker) {
  // One task's columns of a stay in the L2 cache while those of b pass by.
  constexpr Index kTaskRows = 32;
  const Index tasks = ceilDiv(a.count(), kTaskRows);
  worker.forEach(tasks, [&](Index task, const Worker& /*helper*/) {
    const Index first = (tasks - 1 - task) * kTaskRows;  // The longest tasks start first.
    const Index end = std::min(first + kTaskRows, a.count());
    for (Index j = 0; j < b.count(); j += Tiles<L>::kDotRight) {
      const Index top = part == Part::kLower ? std::max(first, j & -kDiagonalBlock<L>) : first;
      for (Index i = top; i < end; i += Tiles<L>::kDotLeft) {
        innerProductTile(c, a, b, i, j);
      }
    }
  });
}

/** The lower part of the Gram matrix a^H a, in new scratch memory. */
template <class L>
Matrix<L> gramOf(const Matrix<L>& a, const Worker& worker) {
  const auto gram = Matrix<L>::take(worker.scratch(), a.columns, a.columns);
  innerProducts<L>(gram, a, a, Part::kLower, worker);
  return gram;
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
