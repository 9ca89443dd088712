#pragma once

#include "cpu/dense/householder.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

template <class L>
struct Tridiagonal {
  typename L::RealScalar* diagonal;
  typename L::RealScalar* below;  // below[i] joins i and i + 1; the last is spare.
  Index size;
};

/**
 * Householder reduction of a Hermitian matrix. Step k must subtract y w^H + w y^H from the matrix,
 * and step k + 1 must multiply it by the next y. Both happen in one pass over the lower part,
 * because at large sizes the time goes into reading it.
 */
template <class L>
class Tridiagonalizer {
 public:
  /** `gram` holds the lower triangle, and is overwritten. */
  Tridiagonalizer(const Matrix<L>& gram, const Worker& worker)
      : gram_(gram), vectors_(Matrix<L>::take(worker.scratch(), gram.rows, 3)), worker_(worker) {
    vectors_.setZero();
  }

  /** gram = q t q^H */
  void reduce(const Tridiagonal<L>& t, const Matrix<L>& q) {
    const Index n = gram_.rows;
    const auto reflectors = Reflectors<L>::in(gram_.columnRange(0, n - 1), 1, worker_.scratch());
    auto* below = worker_.scratch().take<Scalar>(n);
    mirrorDiagonalBlocks();
    y_ = w();  // Zero: nothing is pending.
    for (Index k = 0; k + 1 < n; ++k) {
      t.diagonal[k] = takeDiagonal(k);
      below[k] = reflectors.make(k);
      updateAndMultiply(k);
      prepareUpdate(k, reflectors.tau[k]);
    }
    t.diagonal[n - 1] = takeDiagonal(n - 1);
    formQ(reflectors, q, worker_);
    makeReal(below, t, q);
  }

 private:
  using Pack = typename L::Pack;
  using Scalar = typename L::Scalar;
  using RealScalar = typename L::RealScalar;

  /** Blocks of this order on the diagonal are kept whole, so that no pass needs a mask. */
  static constexpr Index kDiagonalBlock =
      std::max<Index>(L::kRowsPerPack, Tiles<L>::kSymmetricWidth);

  void mirrorDiagonalBlocks() const {
    for (Index j = 0; j < gram_.columns; ++j) {
      for (Index i = j & -kDiagonalBlock; i < j; ++i) {
        gram_.set(i, j, conjugate(gram_.get(j, i)));
      }
    }
  }

  [[nodiscard]] Pack* w() const { return vectors_.column(0); }
  // The product with the next y comes in two shares: from the stored part and from its mirror.
  [[nodiscard]] Pack* storedShare() const { return vectors_.column(1); }
  [[nodiscard]] Pack* mirrorShare() const { return vectors_.column(2); }

  /** Brings column k up to date, and leaves only what lies below the diagonal. */
  [[nodiscard]] RealScalar takeDiagonal(Index k) const {
    Pack* column = gram_.column(k);
    const Scalar yk = L::get(y_, k);
    const Scalar wk = L::get(w(), k);
    const RealScalar half = realPart(yk * conjugate(wk));
    const RealScalar diagonal = realPart(L::get(column, k)) - (half + half);
    const Pack wFactor = L::spread(conjugate(wk));
    const Pack yFactor = L::spread(conjugate(yk));
    const Index first = (k + 1) / L::kRowsPerPack;
    for (Index i = 0; i < first; ++i) {
      column[i] = L::zero();
    }
    for (Index i = first; i < gram_.packs(); ++i) {
      const Pack updated = mulSub(y_[i], wFactor, mulSub(w()[i], yFactor, column[i]));
      column[i] = choose(L::rowsAfter(i, k), updated, L::zero());
    }
    return diagonal;
  }

  void updateAndMultiply(Index k) const {
    constexpr int kGroup = Tiles<L>::kSymmetricWidth;
    const auto pass = [&](Index first, auto width) { passOver<decltype(width)::value>(first, k); };
    // A group must not straddle two diagonal blocks.
    const Index aligned = std::min(roundUp(k + 1, kGroup), gram_.columns);
    inPieces<1>(aligned, pass, k + 1);
    inPieces<kGroup, 1>(gram_.columns, pass, aligned);
  }

  template <int kWidth>
  void passOver(Index first, Index k) const {
    const Pack* next = gram_.column(k);
    const Pack* y = y_;
    const Pack* pending = w();
    Pack* product = storedShare();
    Pack* columns[kWidth];
    Pack wFactors[kWidth];
    Pack yFactors[kWidth];
    Pack nextFactors[kWidth];
    Pack dots[kWidth];
    BATCH_SVD_UNROLL
    for (int j = 0; j < kWidth; ++j) {
      columns[j] = gram_.column(first + j);
      wFactors[j] = L::spread(conjugate(L::get(pending, first + j)));
      yFactors[j] = L::spread(conjugate(L::get(y, first + j)));
      nextFactors[j] = L::spread(L::get(next, first + j));
      dots[j] = L::zero();
    }
    const auto visitRow = [&](Index i, Pack sum) __attribute__((always_inline)) {
      const Pack yi = y[i];
      const Pack wi = pending[i];
      const Pack nexti = next[i];
      BATCH_SVD_UNROLL
      for (int j = 0; j < kWidth; ++j) {
        const Pack entry = mulSub(yi, wFactors[j], mulSub(wi, yFactors[j], columns[j][i]));
        columns[j][i] = entry;
        dots[j] = conjMulAdd(entry, nexti, dots[j]);
        sum = mulAdd(entry, nextFactors[j], sum);
      }
      return sum;
    };
    const Index block = first & -kDiagonalBlock;
    const Index packs = gram_.packs();
    const Index blockEnd = std::min((block + kDiagonalBlock) / L::kRowsPerPack, packs);
    // The diagonal block is stored whole, so it has no mirror to stand in for.
    for (Index i = std::max(block, k + 1) / L::kRowsPerPack; i < blockEnd; ++i) {
      visitRow(i, L::zero());
    }
    for (Index i = blockEnd; i < packs; ++i) {
      product[i] = visitRow(i, product[i]);
    }
    Scalar sums[kWidth];
    L::sumRows(dots, sums);
    BATCH_SVD_UNROLL
    for (int j = 0; j < kWidth; ++j) {
      L::set(mirrorShare(), first + j, sums[j]);
    }
  }

  /** w = p - (tau / 2) (y^H p) y, where p = tau G y. */
  void prepareUpdate(Index k, RealScalar tau) {
    y_ = gram_.column(k);
    const Index first = (k + 1) / L::kRowsPerPack;
    const Index packs = gram_.packs();
    for (Index i = first; i < packs; ++i) {
      const Pack product = (storedShare()[i] + mirrorShare()[i]) * L::spread(tau);
      w()[i] = choose(L::rowsAfter(i, k), product, L::zero());
      storedShare()[i] = L::zero();
    }
    const RealScalar along = realPart(dot<L>(y_ + first, w() + first, packs - first));
    const auto factor = L::spread(along * tau * constant<L>(0.5));
    for (Index i = first; i < packs; ++i) {
      w()[i] = mulSub(y_[i], factor, w()[i]);
    }
  }

  /** Moves the phases of a complex subdiagonal into q. */
  static void makeReal(const Scalar* below, const Tridiagonal<L>& t, const Matrix<L>& q) {
    [[maybe_unused]] Scalar phase = scalarOf<L>(1);
    for (Index k = 0; k + 1 < t.size; ++k) {
      if constexpr (kIsComplex<typename L::Value>) {
        t.below[k] = squareRoot(squaredModulus(below[k]));
        phase = phase * phaseOf<L>(below[k]);
        scaleColumn(q, k + 1, phase);
      } else {
        t.below[k] = below[k];
      }
    }
  }

  Matrix<L> gram_;
  Matrix<L> vectors_;
  const Pack* y_ = nullptr;
  const Worker& worker_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
