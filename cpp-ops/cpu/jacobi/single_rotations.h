#pragma once

#include "cpu/jacobi/gram_survey.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** A pair that only just passes could fail after more rounding, so it is rotated from this share.
 */
template <class Real>
inline constexpr Real kShareOfLimitToRotate = 0.75;

/** A list of pairs that are rotated one after another. */
template <class L>
class SingleRotations {
 public:
  SingleRotations(Index most, Scratch& scratch) : begin_(scratch.take<Pair>(most)), end_(begin_) {}

  BATCH_SVD_INLINE void add(const typename GramSurvey<L>::Entries& entries,
                            Mask<typename L::Real> wanted) {
    L::forEachRow(entries.pack, wanted, [&](Index row, typename L::Flag where) {
      *end_++ = {static_cast<std::int32_t>(entries.column), static_cast<std::int32_t>(row), where};
    });
  }

  void markColumns(bool* marks) const {
    for (const Pair* pair = begin_; pair != end_; ++pair) {
      marks[pair->first] = marks[pair->second] = true;
    }
  }

  void apply(const Iterate<L>& iterate) const {
    const Matrix<L>& a = iterate.a;
    const auto share = constant<L>(kShareOfLimitToRotate<typename L::Real>);
    for (const Pair* pair = begin_; pair != end_; ++pair) {
      const auto* x = a.column(pair->first);
      const auto* y = a.column(pair->second);
      typename L::Scalar products[4];
      DotTile<L, 2, 2>{{x, y}, {x, y}}.compute(a.packs(), products);
      const PairGram<typename L::Scalar> gram{realPart(products[0]), realPart(products[3]),
                                              products[2]};
      const auto limit = iterate.test.bound(gram.xx) * iterate.test.bound(gram.yy);
      const auto wanted = pair->where && largestPart(gram.xy) > limit * share;
      if (any(wanted)) {
        const auto rotation = rotationWhere<L>(wanted, gram);
        rotateColumns(a, pair->first, pair->second, rotation);
        rotateColumns(iterate.v, pair->first, pair->second, rotation);
      }
    }
  }

 private:
  struct Pair {
    std::int32_t first;
    std::int32_t second;
    typename L::Flag where;
  };

  Pair* begin_;
  Pair* end_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
