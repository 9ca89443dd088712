#pragma once

#include "cpu/dense/matrix.h"
#include "cpu/tuning.h"
#include "cpu/worker.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The inner products of kLeft columns with kRight columns, held in registers. A multiply-add takes
 * four cycles, so a small tile keeps several chains of partial sums for each product.
 */
template <class L, int kLeft, int kRight, int kChains = 1>
struct DotTile {
  using Pack = typename L::Pack;
  static constexpr int kCount = kLeft * kRight;

  /** The error of a running sum grows with its length, so longer ones are halved. */
  static constexpr Index kLongestPlainSum = 64;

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
    for (int extra = 0; extra < kChains - 1 && row + extra < end; ++extra) {
      addRow(row + extra, chains[0]);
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
  DotTile<L, 1, 1, 4>{{x}, {y}}.compute(packs, product);
  return product[0];
}

template <class L>
BATCH_SVD_INLINE typename L::RealScalar squaredNorm(const Matrix<L>& a, Index j) {
  return realPart(dot<L>(a.column(j), a.column(j), a.packs()));
}

/** Which entries of a product to compute. Above the diagonal, kLower leaves anything. */
enum class Part : std::uint8_t { kAll, kLower };

/** Rows `first` to `end` of a few columns of a^H b. */
template <class L>
void innerProductStrip(const Matrix<L> strip, const Columns<L> a, Index first, Index end,
                       const typename L::Pack* const (&right)[Tiles<L>::kDotRight]) {
  constexpr int kLeft = Tiles<L>::kDotLeft;
  constexpr int kRight = Tiles<L>::kDotRight;
  DotTile<L, kLeft, kRight> tile;
  std::copy_n(right, kRight, tile.right);
  for (Index row = first; row < end; row += kLeft) {
    BATCH_SVD_UNROLL
    for (int i = 0; i < kLeft; ++i) {
      tile.left[i] = a.column(std::min(row + i, end - 1));
    }
    typename L::Scalar products[kLeft * kRight];
    tile.compute(a.packs(), products);
    BATCH_SVD_UNROLL
    for (Index j = 0; j < kRight; ++j) {
      if (j >= strip.columns) {
        break;
      }
      if (row + kLeft <= end) {
        L::template setRun<kLeft>(strip.column(j), row, products + j * kLeft);
      } else {
        for (Index i = 0; i < end - row; ++i) {
          strip.set(row + i, j, products[j * kLeft + i]);
        }
      }
    }
  }
}

/**
 * The lower part of a^H a in lanes, for short columns and at least a tile's width of them. There
 * the edges are much of the work, so each has a tile of its own shape.
 */
template <class L>
void shortLaneGram(const Matrix<L> gram, const Matrix<L> a) {
  constexpr int kWidth = Tiles<L>::kDotRight;
  const Index rows = std::min(a.rows, DotTile<L, 1, 1>::kLongestPlainSum);  // Tells the compiler.
  for (Index next = 0; next < a.columns; next += kWidth) {
    const Index column = std::min(next, a.columns - kWidth);  // The last triangle may overlap.
    const auto fill = [&](Index row, auto height, bool triangle) __attribute__((always_inline)) {
      constexpr int kHeight = decltype(height)::value;
      DotTile<L, kHeight, kWidth> tile;
      BATCH_SVD_UNROLL
      for (int k = 0; k < kHeight * kWidth; ++k) {
        tile.left[k % kHeight] = a.column(row + k % kHeight);
        tile.right[k / kHeight] = a.column(column + k / kHeight);
      }
      typename L::Scalar products[kHeight * kWidth];
      tile.compute(rows, products);
      BATCH_SVD_UNROLL
      for (int k = 0; k < kHeight * kWidth; ++k) {
        if (!triangle || k % kHeight >= k / kHeight) {
          gram.set(row + k % kHeight, column + k / kHeight, products[k]);
        }
      }
    };
    fill(column, std::integral_constant<int, kWidth>(), true);
    inPieces<Tiles<L>::kDotLeft, (Tiles<L>::kDotLeft + 1) / 2>(
        a.columns,
        [&](Index row, auto height) __attribute__((always_inline)) { fill(row, height, false); },
        column + kWidth);
  }
}

/** c = a^H b, summed over the rows of a. */
template <class L>
void innerProducts(const Matrix<L>& c, const Columns<L>& a, const Columns<L>& b, Part part,
                   const Worker& worker) {
  // One task's columns of a stay in the L2 cache while those of b pass by.
  constexpr Index kTaskRows = 48;
  const Index tasks = ceilDiv(a.count(), kTaskRows);
  worker.forEach(tasks, [&](Index task, const Worker& /*helper*/) {
    const Index first = (tasks - 1 - task) * kTaskRows;  // The longest tasks start first.
    const Index end = std::min(first + kTaskRows, a.count());
    const Index columns = part == Part::kLower ? end : b.count();
    for (Index j = 0; j < columns; j += Tiles<L>::kDotRight) {
      // At the edges the last column stands in for the missing ones; its products are dropped.
      const typename L::Pack* right[Tiles<L>::kDotRight];
      for (Index k = 0; k < Tiles<L>::kDotRight; ++k) {
        right[k] = b.column(std::min(j + k, columns - 1));
      }
      const Index top = part == Part::kLower ? std::max(first, j) : first;
      innerProductStrip(c.columnRange(j, columns - j), a, top, end, right);
    }
  });
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
