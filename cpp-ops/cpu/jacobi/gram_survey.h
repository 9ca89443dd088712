#pragma once

#include "cpu/dense/product.h"
#include "cpu/dense/triangle.h"
#include "cpu/jacobi/iterate.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** The Gram matrix of all columns, which holds the orthogonality test of every pair. */
template <class L>
class GramSurvey {
 public:
  using Pack = typename L::Pack;
  using RealPack = typename L::RealPack;
  using R = typename L::RealScalar;

  /** The entries of one pack below the diagonal of a column. */
  struct Entries {
    Index pack;
    Index column;
    Pack products;
    RealPack gaps;    // The squared norm of the column, less that of each row.
    RealPack limits;  // The largest product that passes; infinite on and above the diagonal.
  };

  /** The first `settled` columns, whole packs of them, have passed among themselves already. */
  GramSurvey(const Iterate<L>& iterate, const Worker& worker, Index settled = 0)
      : rootTolerance_(L::spread(iterate.test.rootTolerance)),
        gram_(gramOf(iterate.a, worker, settled)),
        settled_(settled),
        squaredNorms_(worker.scratch().take<RealPack>(gram_.packs())),
        bounds_(worker.scratch().take<RealPack>(gram_.packs())) {
    squaredNorms_[gram_.packs() - 1] = RealPack(typename L::Real(0));
    for (Index j = 0; j < gram_.columns; ++j) {
      reinterpret_cast<R*>(squaredNorms_)[j] = !kInLanes<L> && j < settled
                                                   ? BATCH_SVD_ISA::squaredNorm(iterate.a, j)
                                                   : realPart(gram_.get(j, j));
    }
    const OrthogonalityTest<InLanes<typename L::Value>> test{rootTolerance_,
                                                             L::spread(iterate.test.squaredNoise)};
    for (Index pack = 0; pack < gram_.packs(); ++pack) {
      bounds_[pack] = test.bound(squaredNorms_[pack]);
    }
  }

  [[nodiscard]] const Matrix<L>& gram() const { return gram_; }
  [[nodiscard]] Index settled() const { return kInLanes<L> ? 0 : settled_; }
  [[nodiscard]] R squaredNorm(Index j) const { return reinterpret_cast<R*>(squaredNorms_)[j]; }
  [[nodiscard]] R bound(Index j) const { return reinterpret_cast<R*>(bounds_)[j]; }

  /** For a pass that so many threads share. */
  [[nodiscard]] TriangleParts partsFor(int threads) const {
    const Index most = gram_.packs() * gram_.columns / 2 / Tuning<L>::kPacksPerPass;
    return {0, gram_.columns, threads == 1 ? 1 : std::clamp<Index>(most, 1, Index{4} * threads)};
  }

  template <class Visit>
  BATCH_SVD_INLINE void forEachPack(Visit visit) const {
    forEachPack({0, gram_.columns, 1}, 0, visit);
  }

  template <class Visit>
  BATCH_SVD_INLINE void forEachPack(const TriangleParts& parts, Index part, Visit visit) const {
    const RealPack never(std::numeric_limits<typename L::Real>::infinity());
    for (Index j = parts.start(part), end = parts.start(part + 1); j < end; ++j) {
      const RealPack norm = L::spread(squaredNorm(j));
      const RealPack limit = L::spread(bound(j));
      const Pack* column = gram_.column(j);
      for (Index i = std::max(j + 1, settled()) / L::kRowsPerPack, packs = gram_.packs(); i < packs;
           ++i) {
        visit(Entries{i, j, column[i], norm - squaredNorms_[i],
                      choose(L::rowsAfter(i, j), bounds_[i] * limit, never)});
      }
    }
  }

  [[nodiscard]] typename L::Flag fails(typename L::Real byFactor = 1) const {
    return missesBy(RealPack(byFactor));
  }

  [[nodiscard]] typename L::Flag hasCosineAbove(typename L::Real cosine) const {
    return missesBy(RealPack(cosine) / (rootTolerance_ * rootTolerance_));
  }

 private:
  [[nodiscard]] typename L::Flag missesBy(RealPack factor) const {
    Mask<typename L::Real> failed(false);
    forEachPack([&](const Entries& entries) {
      failed = failed || largestPart(entries.products) > entries.limits * factor;
    });
    return L::anyRow(failed);
  }

  RealPack rootTolerance_;
  Matrix<L> gram_;
  Index settled_;
  RealPack* squaredNorms_;
  RealPack* bounds_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
