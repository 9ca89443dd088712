#pragma once

#include <utility>

#include "cpu/dense/householder.h"
#include "cpu/dense/strips.h"
#include "cpu/dense/vector_products.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * Householder reduction to bidiagonal form, of which only the sizes are kept. Step k reflects
 * column k by u and row k by v, and owes the matrix u y^H + x v^H; a panel of steps pays in one
 * product. Entry j of v needs only column j, so one reading of the matrix gives both A^H u and A v
 * (Howell, Demmel, Fulton, Hammarling and Marmol).
 */
template <class T>
class Bidiagonalization {
 public:
  using L = InRows<T>;

  /** a's columns have norms near one. Memory comes from the scratch, in the caller's scope. */
  Bidiagonalization(const Matrix<L>& a, const Worker& worker)
      : a_(a),
        width_(Tuning<L>::reductionWidth(a.columns)),
        left_(Matrix<L>::take(worker.scratch(), a.rows, 2 * width_)),
        right_(Matrix<L>::take(worker.scratch(), a.columns, 2 * width_)),
        shares_(Matrix<L>::take(worker.scratch(), a.rows, stripsFrom(0))),
        withU_(worker.scratch().take<T>(2 * width_)),
        factors_(worker.scratch().take<T>(2 * width_)),
        worker_(worker) {}

  /** Overwrites a. The two columns of b get the diagonal, and the entries right of it, then zero.
   */
  void run(const Matrix<InRows<RealOf<T>>>& b) const {
    for (Index k = 0;; ++k) {
      Step step{k, 2 * (k % width_)};
      b.set(k, 0, sizeOf(reflectColumn(step)));
      if (k + 1 == a_.columns) {
        b.set(k, 1, 0);
        return;
      }
      readMatrix(step);
      b.set(k, 1, sizeOf(reflectRow(step)));
      if (step.owed + 2 == left_.columns) {
        pay(k + 1);
      }
    }
  }

 private:
  using Real = RealOf<T>;
  using Pack = typename L::Pack;
  static constexpr Index kSide = L::kRowsPerPack;
  static constexpr int kGroup = Tiles<L>::kReflectWidth;
  /** Equal terms, as in a matrix of constant blocks, make the errors of a sum add up. */
  static constexpr Index kLongestSum = 16;

  struct Step {
    Index k;
    Index owed;    // The columns of the panels in use. u and y come next, then x and v.
    Real tau = 0;  // Of u.
  };

  /** Some columns of the matrix, with a number for each. */
  struct Group {
    const Pack* columns[kGroup];
    Pack factors[kGroup];
  };

  static Real sizeOf(T entry) { return realPart(conjugate(phaseOf<L>(entry)) * entry); }

  /** Only in the pack of the next row, since those above are not read again. */
  static void clearUpTo(Pack* column, Index row) {
    Pack& pack = column[(row + 1) / kSide];
    pack = choose(L::rowsAfter((row + 1) / kSide, row), pack, L::zero());
  }

  /** Column `target` of a panel += its first `count` columns times x. */
  static void addFromPanel(const Matrix<L>& rows, Index target, Index count, const T* x) {
    addTimesVector(rows.column(target), rows.columnRange(0, count), x);
  }

  /** Threads exchange twice as much as in a tridiagonal step, so the entries count half. */
  [[nodiscard]] Index stripsFrom(Index k) const {
    return Tuning<L>::reductionStrips((a_.rows - k) * (a_.columns - k) / 2);
  }

  /** Where a strip of the columns after k begins. All but the first begin a pack and a group. */
  [[nodiscard]] Index border(Index k, Index strip, Index strips) const {
    const Index even = k + 1 + (a_.columns - k - 1) * strip / strips;
    return strip == 0 ? even : std::min(roundUp(even, 16), a_.columns);
  }

  [[nodiscard]] T reflectColumn(Step& step) const {
    const Matrix<L> live = left_.rowsAround(step.k);
    for (Index p = 0; p < step.owed; ++p) {
      factors_[p] = conjugate(right_.get(step.k, p));
    }
    std::copy_n(a_.rowsAround(step.k).column(step.k), live.packs(), live.column(step.owed));
    addFromPanel(live, step.owed, step.owed, factors_);
    clearUpTo(left_.column(step.owed), step.k - 1);
    return Reflectors<L>{left_.columnRange(step.owed, 1), &step.tau, step.k}.make(0);
  }

  /** Finds y, the conjugate of the new row k in v's place, and A times that in x's. */
  void readMatrix(const Step& step) const {
    const Matrix<L> live = left_.rowsAround(step.k);
    productsWithColumns(withU_, live.column(step.owed), live.columnRange(0, step.owed));
    for (Index p = 0; p < step.owed; ++p) {
      withU_[p] = conjugate(withU_[p]);
      factors_[p] = conjugate(left_.get(step.k, p));
    }
    const Index strips = stripsFrom(step.k);
    const bool backwards = step.k % 2 == 1;
    const Matrix<L> shares = shares_.rowsAround(step.k);
    Pack* x = live.column(step.owed + 1);
    forEachStrip(strips, backwards, worker_, [=](Index strip, const Worker& helper) {
      Pack* share = strip == 0 ? x : shares.column(strip);
      std::fill_n(share, live.packs(), L::zero());
      const Index first = border(step.k, strip, strips);
      const Index end = border(step.k, strip + 1, strips);
      if (first < end) {
        const Matrix<L> rows = right_.rowRange(0, end).rowsAround(first);
        rows.columnRange(step.owed, 2).setZero();
        addFromPanel(rows, step.owed, step.owed, withU_);
        addFromPanel(rows, step.owed + 1, step.owed, factors_);
        readStrip(step, first, end, backwards, share, helper.scratch());
      }
    });
    for (Index strip = 1; strip < strips; ++strip) {
      std::transform(x, x + live.packs(), shares.column(strip), x,
                     [](Pack sum, Pack share) { return sum + share; });
    }
    clearUpTo(right_.column(step.owed), step.k);
    clearUpTo(right_.column(step.owed + 1), step.k);
  }

  /** While a group of columns arrives from memory, the one before it is added to the share. */
  __attribute__((noinline)) void readStrip(const Step step, Index first, Index end, bool backwards,
                                           Pack* share, Scratch& scratch) const {
    const Matrix<L> live = a_.rowsAround(step.k);
    const auto recent = Matrix<L>::take(scratch, live.rows, 1);
    recent.setZero();
    const Pack* u = left_.rowsAround(step.k).column(step.owed);
    Pack* y = right_.column(step.owed);
    Pack* row = right_.column(step.owed + 1);
    const T pivot = conjugate(left_.get(step.k, step.owed));
    Group last;
    BATCH_SVD_UNROLL
    for (int j = 0; j < kGroup; ++j) {
      last.columns[j] = u;
      last.factors[j] = L::zero();
    }
    const Index groups = ceilDiv(end - first, kGroup);
    for (Index turn = 0; turn <= groups; ++turn) {
      // A last turn, with u in place of every column, only adds the last group.
      const Index start =
          turn == groups ? end : first + kGroup * (backwards ? groups - 1 - turn : turn);
      Group next;
      BATCH_SVD_UNROLL
      for (int j = 0; j < kGroup; ++j) {
        next.columns[j] = start + j < end ? live.column(start + j) : u;
      }
      T sums[kGroup];
      readGroups(last, next, u, recent, sums);
      if (turn % kLongestSum == kLongestSum - 1 || turn == groups) {
        for (Index i = 0, packs = live.packs(); i < packs; ++i) {
          share[i] = share[i] + std::exchange(recent.data[i], L::zero());
        }
      }
      BATCH_SVD_UNROLL
      for (int j = 0; j < kGroup; ++j) {
        T entry{};
        if (start + j < end) {
          const T yj = (sums[j] + L::get(y, start + j)) * -step.tau;
          const T old = conjugate(L::get(next.columns[j], step.k % kSide)) + L::get(row, start + j);
          entry = mulAdd(yj, pivot, old);
          L::set(y, start + j, yj);
          L::set(row, start + j, entry);
        }
        last.columns[j] = next.columns[j];
        last.factors[j] = L::spread(entry);
      }
    }
  }

  /** Adds the last group times its factors to `sum`, and takes the next one's products with u. */
  static BATCH_SVD_INLINE void readGroups(const Group& last, const Group& next, const Pack* u,
                                          const Matrix<L> sum, T (&products)[kGroup]) {
    Pack totals[kGroup] = {};
    for (Index i = 0, packs = sum.packs(); i < packs;) {
      Pack dots[kGroup] = {};
      for (const Index end = std::min(i + kLongestSum, packs); i < end; ++i) {
        const Pack ui = u[i];
        Pack terms = last.columns[0][i] * last.factors[0];
        BATCH_SVD_UNROLL
        for (int j = 0; j < kGroup; ++j) {
          dots[j] = conjMulAdd(next.columns[j][i], ui, dots[j]);
          terms = j == 0 ? terms : mulAdd(last.columns[j][i], last.factors[j], terms);
        }
        sum.data[i] = sum.data[i] + terms;
      }
      BATCH_SVD_UNROLL
      for (int j = 0; j < kGroup; ++j) {
        totals[j] = totals[j] + dots[j];
      }
    }
    L::sumRows(totals, products);
  }

  /** v differs from the row in its first entry alone, so A v needs only one column more. */
  [[nodiscard]] T reflectRow(const Step& step) const {
    const Index place = step.owed + 1;
    Real tau = 0;
    const T image = Reflectors<L>{right_.columnRange(place, 1), &tau, step.k + 1}.make(0);
    const Matrix<L> rows = right_.rowsAround(step.k + 1);
    productsWithColumns(factors_, rows.column(place), rows.columnRange(0, place));
    std::transform(factors_, factors_ + place, factors_, [](T x) { return conjugate(x); });
    const Matrix<L> live = left_.rowsAround(step.k);
    addFromPanel(live, place, place, factors_);
    const Pack* column = a_.rowsAround(step.k).column(step.k + 1);
    Pack* x = live.column(place);
    for (Index i = 0, packs = live.packs(); i < packs; ++i) {
      x[i] = mulSub(column[i], L::spread(image), x[i]) * L::spread(-tau);
    }
    return image;
  }

  /** Each thread updates the columns that it reads, which so stay in its cache. */
  void pay(Index k) const {
    const Index parts = std::min<Index>(worker_.width(), stripsFrom(k));
    worker_.forEach(parts, [&](Index part, const Worker& helper) {
      const Index first = border(k - 1, part, parts);
      const Index end = border(k - 1, part + 1, parts);
      const Matrix<L> rows = right_.rowRange(0, end).rowsAround(first);
      const auto adjoint = Matrix<L>::take(helper.scratch(), rows.columns, rows.rows);
      assignAdjoint(adjoint, rows);
      product(a_.rowsAround(k).columnRange(first, end - first), Update::kAdd, left_.rowsAround(k),
              adjoint.columnsFrom(first % kSide), helper);
    });
  }

  Matrix<L> a_;
  Index width_;
  Matrix<L> left_;   // u, x, u, x and so on.
  Matrix<L> right_;  // y, v, y, v.
  Matrix<L> shares_;
  T* withU_;
  T* factors_;
  const Worker& worker_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
