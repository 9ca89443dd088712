#pragma once

#include "cpu/jacobi/product_sweep.h"
#include "cpu/start/first_stage.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** What the whole Gram matrix of a few real columns tells: whether they pass, and how to turn them.
 */
template <class Real>
class GramRotations {
 public:
  using L = InRows<Real>;

  GramRotations(const Matrix<L>& gram, Real tolerance, const Worker& worker)
      : gram_(gram), tolerance_(tolerance), worker_(worker) {}

  /** Whether the columns are finite, not graded, and far enough from both ends of the range. */
  [[nodiscard]] bool needsNoScaling() const {
    constexpr Real kLeast = Precision<Real>::kSmallestSafeNorm;
    const Real longest = longestColumn();
    for (Index j = 0; j < gram_.columns; ++j) {
      if (!(gram_.get(j, j) > larger(kLeast, longest / kGradedSquaredRatio<Real>))) {
        return false;
      }
    }
    return longest < 1 / kLeast;
  }

  [[nodiscard]] bool passes() const {
    Mask<Real> failed(false);
    forEachPack(gram_, [&](const Pairs& pairs) { failed = failed || pairs.exceed(tolerance_); });
    return !any(failed);
  }

  /** Sets q to the eigenvectors. Returns false if rounding has blurred the smallest values. */
  [[nodiscard]] bool start(const Matrix<L>& q) const {
    constexpr Real kLeastShare = 256 * Precision<Real>::kUnitRoundoff;
    const Scratch::Scope scope(worker_.scratch());
    const auto copy = Matrix<L>::take(worker_.scratch(), q.rows, q.rows);
    copy.assign(gram_);
    const Eigensolver<Real> eigensolver(copy, longestColumn() * static_cast<Real>(q.rows), worker_);
    const Real* values = eigensolver.solveTridiagonal(q, q.columns);
    if (values[q.rows - 1] < values[0] * kLeastShare) {
      return false;
    }
    eigensolver.transformBack(q);
    return true;
  }

  /**
   * Rotates q, which nearly diagonalises the Gram matrix, until it should pass with a margin. That
   * costs far less here than on the long columns. All angles of a round come from one q^T G q.
   */
  void polish(const Matrix<L>& q) const {
    constexpr int kMostRounds = 4;
    const Scratch::Scope scope(worker_.scratch());
    const auto work = Matrix<L>::take(worker_.scratch(), q.rows, q.rows);
    const auto turned = Matrix<L>::take(worker_.scratch(), q.rows, q.rows);
    for (int round = 0; round < kMostRounds; ++round) {
      multiply<L>(work, Update::kAssign, gram_, q, worker_);
      multiply<L>(turned, Update::kAssign, adjointOf(q), work, worker_);
      // Each rotation disturbs the other pairs by its angle times their cosines.
      if (rotate(q, turned, work) < tolerance_ / 2) {
        return;
      }
    }
  }

 private:
  using Pack = typename L::Pack;

  /** Those of one column with a pack of the others. */
  struct Pairs {
    Index column;
    Index pack;
    Pack products;  // Zero on the diagonal.
    Pack gaps;      // The squared norm of the column, less that of each other.
    Pack cosines;

    [[nodiscard]] BATCH_SVD_INLINE Mask<Real> exceed(Real cosine) const {
      return cosines > Pack(cosine);
    }
  };

  [[nodiscard]] Matrix<L> adjointOf(const Matrix<L>& q) const {
    const auto adjoint = Matrix<L>::take(worker_.scratch(), q.rows, q.rows);
    assignAdjoint(adjoint, q);
    return adjoint;
  }

  /** One sweep as ProductSweep makes it. Returns the largest angle times the largest cosine. */
  [[nodiscard]] Real rotate(const Matrix<L>& q, const Matrix<L>& turned, const Matrix<L>& x) const {
    const Pack commuting(largestCommutingAngle<Real>(q.rows));
    Real largestAngle = commuting.raw[0];
    Pack largestCosine(Real(0));
    const Scratch::Scope scope(worker_.scratch());
    const Matrix<L> mirror = adjointOf(turned);
    for (Index j = 0; j < q.columns; ++j) {  // The angles must be skew to the last bit.
      for (Index pack = 0; pack < q.packs(); ++pack) {
        turned.column(j)[pack] =
            (turned.column(j)[pack] + mirror.column(j)[pack]) * Pack(Real(0.5));
      }
    }
    forEachPack(turned, [&](const Pairs& pairs) {
      const Index j = pairs.column;
      const auto small = absolute(pairs.products) < absolute(pairs.gaps) * commuting;
      x.column(j)[pairs.pack] = zeroUnless(small, pairs.products / pairs.gaps);
      largestCosine = larger(largestCosine, pairs.cosines);
      const auto single = !small && pairs.exceed(tolerance_ / 4) && L::rowsAfter(pairs.pack, j);
      L::forEachRow(pairs.pack, single, [&](Index k, bool /*always*/) {
        const auto rotation =
            jacobiRotation<Real>({turned.get(j, j), turned.get(k, k), turned.get(k, j)});
        rotateColumns(q, j, k, rotation);
        largestAngle = larger(largestAngle, absolute(rotation.sine));
      });
    });
    multiply<L>(q, Update::kAdd, q, x, worker_);
    return largestAngle *
           L::foldRows(largestCosine, [](Pack one, Pack other) { return larger(one, other); });
  }

  [[nodiscard]] Real longestColumn() const {
    Real longest = 0;
    for (Index j = 0; j < gram_.columns; ++j) {
      longest = larger(longest, gram_.get(j, j));
    }
    return longest;
  }

  template <class Visit>
  BATCH_SVD_INLINE void forEachPack(const Matrix<L> gram, Visit visit) const {
    const Scratch::Scope scope(worker_.scratch());
    const auto norms = Matrix<L>::take(worker_.scratch(), gram.rows, 2);
    for (Index j = 0; j < gram.columns; ++j) {
      norms.set(j, 0, gram.get(j, j));
      norms.set(j, 1, 1 / squareRoot(gram.get(j, j)));
    }
    for (Index j = 0; j < gram.columns; ++j) {
      for (Index pack = 0; pack < gram.packs(); ++pack) {
        const auto others = L::rowsAfter(pack, j) || !L::rowsAfter(pack, j - 1);
        const Pack products = zeroUnless(others, gram.column(j)[pack]);
        visit(Pairs{j, pack, products, Pack(norms.get(j, 0)) - norms.column(0)[pack],
                    absolute(products) * norms.column(1)[pack] * Pack(norms.get(j, 1))});
      }
    }
  }

  Matrix<L> gram_;
  Real tolerance_;
  const Worker& worker_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
