#pragma once

#include "cpu/start/projections.h"
#include "cpu/start/tridiagonal.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * Householder reduction of a Hermitian matrix in each lane. Step k must subtract y w^H + w y^H from
 * the matrix, and step k + 1 must multiply it by the next y. Both happen in one pass over the lower
 * part, because the time goes into reading and writing it.
 */
template <class T>
class Tridiagonalizer {
 public:
  using L = InLanes<T>;
  using Reals = InLanes<RealOf<T>>;

  /** `gram` holds the lower triangle, and is overwritten. In the end it was Q t Q^H. */
  Tridiagonalizer(const Matrix<L>& gram, Scratch& scratch)
      : gram_(gram),
        reflectors_(Reflectors<L>::in(gram.columnRange(0, gram.rows - 1), 1, scratch)),
        t_{scratch.take<R>(gram.rows), scratch.take<R>(gram.rows), gram.rows},
        below_(scratch.take<Pack>(gram.rows)),
        w_(scratch.take<Pack>(gram.rows)),
        product_(scratch.take<Pack>(gram.rows)),
        y_(w_) {  // Nothing is pending.
    std::fill_n(w_, gram.rows, L::zero());
    std::fill_n(product_, gram.rows, L::zero());
  }

  [[nodiscard]] const Tridiagonal<Reals>& tridiagonal() const { return t_; }

  /** Begins step k, for every column k. It ends in a root and a division, which take long. */
  void makeReflector(Index k) {
    t_.diagonal[k] = takeDiagonal(k);
    if (k + 1 < gram_.rows) {
      below_[k] = reflectors_.make(k);
    }
  }

  /** Ends step k, for every column but the last. */
  void reflect(Index k) {
    inPieces<kGroup, 1>(
        gram_.rows, [&](Index first, auto width) { passOver<decltype(width)::value>(first, k); },
        k + 1);
    prepareUpdate(k);
    if constexpr (kIsComplex<T>) {
      t_.below[k] = squareRoot(squaredModulus(below_[k]));
    } else {
      t_.below[k] = below_[k];
    }
  }

  /** q = Q z. For a real type they must be the same matrix. */
  void transformBack(const Matrix<Reals>& z, const Matrix<L>& q) const {
    if constexpr (kIsComplex<T>) {
      // Q includes the phases that made the couplings real.
      Pack phase = scalarOf<L>(1);
      for (Index i = 0; i < q.rows; ++i) {
        phase = i == 0 ? phase : phase * phaseOf<L>(below_[i - 1]);
        for (Index j = 0; j < q.columns; ++j) {
          q.set(i, j, phase * z.get(i, j));
        }
      }
    }
    const RankOneFactors<L> factors{reflectors_.y, reflectors_.tau, true};
    inPieces<Tiles<L>::kReflectWidth>(q.columns, [&](Index first, auto width) {
      factors.template applyTo<decltype(width)::value>(q.columnsFrom(first));
    });
  }

 private:
  using Pack = typename L::Pack;
  using R = typename L::RealScalar;

  /** Each column of a group holds four packs in registers. */
  static constexpr int kGroup = L::kPackRegisters / 5;

  /** Brings column k up to date, and leaves only what lies below the diagonal. */
  [[nodiscard]] R takeDiagonal(Index k) const {
    Pack* column = gram_.column(k);
    const Pack wFactor = conjugate(w_[k]);
    const Pack yFactor = conjugate(y_[k]);
    const R half = realPart(y_[k] * wFactor);
    const R diagonal = realPart(column[k]) - (half + half);
    column[k] = L::zero();
    const Pack* y = y_;
    const Pack* w = w_;
    for (Index i = k + 1, n = gram_.rows; i < n; ++i) {
      column[i] = mulSub(y[i], wFactor, mulSub(w[i], yFactor, column[i]));
    }
    return diagonal;
  }

  /** Updates kWidth columns, and adds their share, and their mirror's, to the next product. */
  template <int kWidth>
  BATCH_SVD_INLINE void passOver(Index first, Index k) const {
    const Matrix<L> columns = gram_.columnsFrom(first);
    const Pack* next = gram_.column(k);
    const Pack* y = y_;
    const Pack* w = w_;
    Pack* product = product_;
    Pack wFactors[kWidth];
    Pack yFactors[kWidth];
    Pack nextFactors[kWidth];
    Pack dots[kWidth];
    const auto visitRow = [&](Index i, int width) __attribute__((always_inline)) {
      Pack sum = product[i];
      BATCH_SVD_UNROLL
      for (int j = 0; j < width; ++j) {
        const Pack entry = mulSub(y[i], wFactors[j], mulSub(w[i], yFactors[j], columns.get(i, j)));
        dots[j] = conjMulAdd(entry, next[i], dots[j]);
        sum = mulAdd(entry, nextFactors[j], sum);
        columns.set(i, j, entry);
      }
      return sum;
    };
    BATCH_SVD_UNROLL
    for (int j = 0; j < kWidth; ++j) {
      const Index i = first + j;
      wFactors[j] = conjugate(w[i]);
      yFactors[j] = conjugate(y[i]);
      nextFactors[j] = next[i];
      const Pack diagonal = mulSub(y[i], wFactors[j], mulSub(w[i], yFactors[j], columns.get(i, j)));
      columns.set(i, j, diagonal);
      dots[j] = mulAdd(nextFactors[j], realPart(diagonal), visitRow(i, j));
    }
    for (Index i = first + kWidth; i < columns.rows; ++i) {
      product[i] = visitRow(i, kWidth);
    }
    BATCH_SVD_UNROLL
    for (int j = 0; j < kWidth; ++j) {
      product[first + j] = dots[j];
    }
  }

  /** w = p - (tau / 2) (y^H p) y, where p = tau G y. */
  void prepareUpdate(Index k) {
    const Pack* y = y_ = gram_.column(k);
    Pack* w = w_;
    Pack* product = product_;
    const Index n = gram_.rows;
    const R tau = reflectors_.tau[k];
    const R along =
        realPart(dot<L>(y + k + 1, product + k + 1, n - k - 1)) * (tau * constant<L>(0.5));
    for (Index i = k + 1; i < n; ++i) {
      w[i] = mulSub(y[i], along, product[i]) * tau;
      product[i] = L::zero();
    }
  }

  Matrix<L> gram_;
  Reflectors<L> reflectors_;
  Tridiagonal<Reals> t_;
  Pack* below_;
  Pack* w_;
  Pack* product_;
  const Pack* y_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
