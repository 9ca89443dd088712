#pragma once

#include "cpu/dense/householder.h"
#include "cpu/dense/strips.h"
#include "cpu/dense/triangle.h"
#include "cpu/dense/vector_products.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * Blocked Householder reduction of a Hermitian matrix to tridiagonal form (Dongarra, Hammarling
 * and Sorensen). Step k owes the matrix y w^H + w y^H. A panel of steps pays in one product, so
 * each step only reads the matrix, and threads share that reading.
 */
template <class T>
class Reduction {
 public:
  using L = InRows<T>;

  /** Overwrites the lower triangle in `matrix` with the reflectors, which are its own columns. */
  Reduction(const Matrix<L>& matrix, const Reflectors<L>& reflectors, const Worker& worker)
      : matrix_(matrix),
        reflectors_(reflectors),
        width_(Tuning<L>::reductionWidth(matrix.rows)),
        panel_(Matrix<L>::take(worker.scratch(), matrix.rows, 2 * width_)),
        shares_(Matrix<L>::take(worker.scratch(), matrix.rows, stripsFrom(0).count)),
        factors_(worker.scratch().take<T>(2 * width_)),
        mirrored_(worker.scratch().take<T>(matrix.rows)),
        worker_(worker) {}

  void run(RealOf<T>* diagonal, T* below) const {
    const Index n = matrix_.rows;
    for (Index k = 0; k < n; ++k) {
      const Index pending = k % width_;
      updateColumn(k, pending);
      diagonal[k] = realPart(matrix_.get(k, k));
      if (k + 1 < n) {
        clearAbove<L>(matrix_.column(k), k + 1);
        below[k] = reflectors_.make(k);
        extendPanel(k, pending);
        if (pending + 1 == width_) {
          updateRest(k + 1);
        }
      }
    }
  }

 private:
  using Pack = typename L::Pack;
  static constexpr Index kSide = L::kRowsPerPack;
  static constexpr int kGroup = L::kPackRegisters / 4;

  /** The pairs y, w of the steps that have not paid yet. */
  [[nodiscard]] Matrix<L> owed(Index row, Index pending) const {
    return panel_.rowsAround(row).columnRange(0, 2 * pending);
  }

  void updateColumn(Index k, Index pending) const {
    for (Index p = 0; p < 2 * pending; ++p) {
      factors_[p] = -conjugate(panel_.get(k, p ^ 1));
    }
    addTimesVector(matrix_.rowsAround(k).column(k), owed(k, pending), factors_);
  }

  /** Each thread updates the columns that it reads in the steps, so that they stay in its cache. */
  void updateRest(Index first) const {
    TriangleParts parts = stripsFrom(first);
    parts.count = std::min<Index>(parts.count, worker_.width());
    worker_.forEach(parts.count, [&](Index part, const Worker& helper) {
      const Index start = parts.start(part);
      const Index count = parts.start(part + 1) - start;
      const Index skipped = start % kSide;
      const Matrix<L> left = owed(start, width_);
      const auto swapped = Matrix<L>::take(helper.scratch(), skipped + count, left.columns);
      for (Index p = 0; p < left.columns; ++p) {
        std::transform(left.column(p ^ 1), left.column(p ^ 1) + swapped.packs(), swapped.column(p),
                       [](Pack entry) { return -entry; });
      }
      const auto right = Matrix<L>::take(helper.scratch(), left.columns, swapped.rows);
      assignAdjoint(right, swapped);
      Product<L>{matrix_.rowsAround(start).columnRange(start, count),
                 Update::kAdd,
                 Left::kPlain,
                 left,
                 right.columnsFrom(skipped),
                 0}
          .run(helper);
    });
  }

  /** They are a power of two in number, which the size alone decides. */
  [[nodiscard]] TriangleParts stripsFrom(Index first) const {
    const Index order = matrix_.rows - first;
    return {first, matrix_.rows, Tuning<L>::reductionStrips(order * order / 2), kGroup};
  }

  /** w = p - (tau / 2) (y^H p) y, where p is tau times the updated matrix times y. */
  void extendPanel(Index k, Index pending) const {
    const Index first = (k + 1) / kSide;
    const Index packs = matrix_.packs();
    const Pack* y = matrix_.column(k);
    Pack* w = panel_.column(2 * pending + 1);
    std::copy(y + first, y + packs, panel_.column(2 * pending) + first);
    multiplyRest(k, owed(k + 1, pending), w);
    for (Index p = 0; p < 2 * pending; p += 2) {
      const T withY = factors_[p];
      factors_[p] = -conjugate(factors_[p + 1]);
      factors_[p + 1] = -conjugate(withY);
    }
    addTimesVector(w + first, owed(k + 1, pending), factors_);
    w[first] = choose(L::rowsAfter(first, k), w[first], L::zero());
    const RealOf<T> tau = reflectors_.tau[k];
    const auto along = L::spread(realPart(dot<L>(y + first, w + first, packs - first)) * tau / 2);
    for (Index i = first; i < packs; ++i) {
      w[i] = mulSub(y[i], along, w[i]) * L::spread(tau);
    }
  }

  /**
   * result = the stored matrix times reflector k; factors_ receives the reflector's products with
   * the panel.
   */
  void multiplyRest(Index k, const Matrix<L>& panel, Pack* result) const {
    const TriangleParts strips = stripsFrom(k + 1);
    const bool backwards = k % 2 == 1;
    forEachStrip(strips.count, backwards, worker_, [=](Index strip, const Worker& /*helper*/) {
      multiplyStrip(matrix_.column(k), strips.start(strip), strips.start(strip + 1), backwards,
                    strip == 0 ? result : shares_.column(strip));
      const auto border = [&](Index part) {
        return std::min(roundUp(panel.columns * part / strips.count, 4), panel.columns);
      };
      productsWithColumns(factors_ + border(strip), matrix_.rowsAround(k + 1).column(k),
                          panel.columnRange(border(strip), border(strip + 1) - border(strip)));
    });
    for (Index strip = 1; strip < strips.count; ++strip) {
      const Pack* share = shares_.column(strip);
      for (Index i = strips.start(strip) / kSide, packs = matrix_.packs(); i < packs; ++i) {
        result[i] = result[i] + share[i];
      }
    }
  }

  __attribute__((noinline)) void multiplyStrip(const Pack* y, Index first, Index end,
                                               bool backwards, Pack* share) const {
    std::fill(share + first / kSide, share + matrix_.packs(), L::zero());
    const Index groups = (end - first) / kGroup;
    for (Index j = first; j < end - groups * kGroup; ++j) {
      multiplyGroup<1>(y, j, share);
    }
    for (Index group = 0; group < groups; ++group) {
      multiplyGroup<kGroup>(y, end - kGroup * (backwards ? group + 1 : groups - group), share);
    }
    for (Index j = first; j < end; ++j) {
      const T fromDiagonal = L::get(y, j) * realPart(matrix_.get(j, j));
      L::set(share, j, L::get(share, j) + mirrored_[j] + fromDiagonal);
    }
  }

  /** Each entry below the diagonal is read once, for itself and for its mirror image. */
  template <int kWidth>
  BATCH_SVD_INLINE void multiplyGroup(const Pack* y, Index first, Pack* share) const {
    const Pack* columns[kWidth];
    Pack factors[kWidth];
    Pack dots[kWidth];
    BATCH_SVD_UNROLL
    for (int j = 0; j < kWidth; ++j) {
      columns[j] = matrix_.column(first + j);
      factors[j] = L::spread(L::get(y, first + j));
      dots[j] = L::zero();
    }
    const auto visitRow = [&](Index i, bool masked) __attribute__((always_inline)) {
      const Pack yi = y[i];
      Pack sum = share[i];
      BATCH_SVD_UNROLL
      for (int j = 0; j < kWidth; ++j) {
        Pack entry = columns[j][i];
        entry = masked ? choose(L::rowsAfter(i, first + j), entry, L::zero()) : entry;
        dots[j] = conjMulAdd(entry, yi, dots[j]);
        sum = mulAdd(entry, factors[j], sum);
      }
      share[i] = sum;
    };
    const Index clear = ceilDiv(first + kWidth, kSide);
    for (Index i = first / kSide; i < clear; ++i) {
      visitRow(i, true);
    }
    for (Index i = clear, packs = matrix_.packs(); i < packs; ++i) {
      visitRow(i, false);
    }
    T sums[kWidth];
    L::sumRows(dots, sums);
    std::copy_n(sums, kWidth, mirrored_ + first);
  }

  Matrix<L> matrix_;
  Reflectors<L> reflectors_;
  Index width_;
  Matrix<L> panel_;
  Matrix<L> shares_;
  T* factors_;
  T* mirrored_;
  const Worker& worker_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
