#pragma once

#include "cpu/io/prefetcher.h"
#include "cpu/start/tridiagonal.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** The QL iteration for the eigenvalues alone, which needs only the squares of the couplings. */
template <class L>
class RootFreeQl {
 public:
  /** The trace is near one, and `below` holds squares. */
  explicit RootFreeQl(const Tridiagonal<L>& squares) : t_(squares) {
    const R floor = resolution(t_.size);
    squaredFloor_ = floor * floor;
    rest_.bottom = t_.size - 1;
  }

  /** Couplings below this are rounding noise. */
  static typename L::RealScalar resolution(Index size) {
    return constant<L>(0.25 * kRoundoff / static_cast<double>(size));
  }

  /**
   * Leaves the eigenvalues on the diagonals. A step is one long chain of operations, so the tiles
   * take turns, and the processor overlaps them.
   */
  static void diagonalize(RootFreeQl* tiles, int count, Prefetcher& prefetcher) {
    RootFreeQl* const end = tiles + count;
    for (Index step = 0, left = count; left > 0; ++step) {
      left = 0;
      for (RootFreeQl* tile = tiles; tile != end; ++tile) {
        tile->deflate();
      }
      for (RootFreeQl* tile = tiles; tile != end; ++tile) {
        if (tile->rest_.needsStep(step, tile->t_.size)) {
          tile->iterate(prefetcher);
          ++left;
        }
      }
    }
  }

 private:
  using R = typename L::RealScalar;
  using Flag = typename L::Flag;
  static constexpr double kRoundoff = Precision<typename L::Real>::kUnitRoundoff;

  /**
   * A coupling moves an eigenvalue by its square over the gap. The sweep that follows a start mends
   * errors up to the root of the roundoff, which leaves DOUBLE far more slack than FLOAT.
   */
  static constexpr double kNegligible =
      std::is_same_v<typename L::Real, float> ? kRoundoff / 512 : 4 * kRoundoff;

  BATCH_SVD_INLINE void deflate() {
    const R* d = t_.diagonal;
    R* squares = t_.below;
    const R floor = squaredFloor_;
    Unreduced<L> rest;
    for (Index i = rest_.bottom - 1, top = rest_.top; i >= top; --i) {
      const typename Unreduced<L>::Block block{d[i], d[i + 1], squares[i]};
      const R scale = block.upper + block.lower;
      const Flag coupled =
          block.squaredCoupling > mulAdd(scale * constant<L>(kNegligible), scale, floor);
      squares[i] = zeroUnless(coupled, block.squaredCoupling);
      rest.note(i, coupled, block);
    }
    rest_ = rest;
    shift_ = rest.shift();
  }

  /**
   * One step. The pivot and the cosine are kept as multiples of 1 / sqrt(norm), and brought back
   * into range by powers of two, so that no row waits for the division of the row below.
   */
  BATCH_SVD_INLINE void iterate(Prefetcher& prefetcher) const {
    const Unreduced<L> rows = rest_;
    R* d = t_.diagonal;
    R* squares = t_.below;
    const R shift = shift_;
    R pivot = d[rows.bottom] - shift;
    R cosine = constant<L>(1);
    R norm = constant<L>(1);
    R squaredSineOverNorm = constant<L>(0);
    R rotated = pivot;  // The shifted diagonal entry, so far.
    Flag wasCoupled(false);
    for (Index i = rows.bottom - 1; i >= rows.top; --i) {
      prefetcher.advance();
      const R squared = squares[i];
      const Flag coupled = squared > constant<L>(0);
      const R lead = choose(coupled, pivot, constant<L>(1));
      const R across = squared * norm;
      const R nextNorm = mulAdd(lead, lead, across);
      const R reciprocal = constant<L>(1) / nextNorm;
      const R nextPivot = mulSub(squared, cosine, lead * (d[i] - shift));
      squares[i + 1] = squaredSineOverNorm * mulAdd(pivot, pivot, across);
      const R power = roughReciprocalRoot(nextNorm);
      pivot = nextPivot * power;
      cosine = lead * power;
      norm = nextNorm * (power * power);
      squaredSineOverNorm = across * reciprocal * (reciprocal * roughReciprocal(power * power));
      const R nextRotated = lead * nextPivot * reciprocal;
      d[i + 1] = choose(coupled, rotated + (d[i] - nextRotated),
                        choose(wasCoupled, rotated + shift, d[i + 1]));
      rotated = nextRotated;
      wasCoupled = coupled;
    }
    d[rows.top] = choose(wasCoupled, rotated + shift, d[rows.top]);
    squares[rows.top] = squaredSineOverNorm * (pivot * pivot);  // Rounded as in the loop.
  }

  Tridiagonal<L> t_;
  R squaredFloor_;
  Unreduced<L> rest_;
  R shift_ = constant<L>(0);
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
