#pragma once

#include "cpu/io/prefetcher.h"
#include "cpu/start/rotation_queue.h"
#include "cpu/start/tridiagonalize.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The QL iteration for a tridiagonal matrix of trace near one. Each lane takes its shift from its
 * own topmost coupling, and rotates by the identity where it has none, so no lane affects another.
 */
template <class L>
class TridiagonalQl {
 public:
  explicit TridiagonalQl(const Tridiagonal<L>& t)
      : t_(t), floor_(constant<L>(0.25 / static_cast<double>(t.size))) {}

  /** Leaves the eigenvalues on the diagonal, and multiplies q by the eigenvectors. */
  void diagonalize(const Matrix<L>& q, const Worker& worker, Prefetcher& prefetcher) const {
    RotationQueue<L> queue(q, worker);
    Unreduced rest;
    for (Index i = t_.size - 2; i >= 0; --i) {
      deflate(i, t_.below[i], {t_.diagonal[i], t_.diagonal[i + 1]}, rest);
    }
    // Two steps per eigenvalue are usual. Stopping early would only leave more work to Jacobi.
    for (Index step = 0; step < 10 * t_.size && rest.top < rest.bottom; ++step) {
      rest = iterate(rest, queue.add(rest.top, rest.bottom), prefetcher);
    }
    queue.flush();
  }

 private:
  using R = typename L::RealScalar;
  using Flag = typename L::Flag;

  struct Neighbours {
    R upper;
    R lower;
  };

  /** The rows that are still coupled in some lane, and each lane's topmost 2 x 2 block. */
  struct Unreduced {
    Index top = 0;
    Index bottom = 0;
    Neighbours diagonal{constant<L>(0), constant<L>(0)};
    R coupling = constant<L>(1);

    /** Wilkinson's: the eigenvalue of that block which is nearer to its corner. */
    [[nodiscard]] BATCH_SVD_INLINE R shift() const {
      const R halfGap = (diagonal.lower - diagonal.upper) * constant<L>(0.5);
      const R squared = coupling * coupling;
      const R radius = squareRoot(mulAdd(halfGap, halfGap, squared));
      return diagonal.upper -
             squared / (halfGap + choose(halfGap < constant<L>(0), -radius, radius));
    }
  };

  /** Stores coupling i, as zero if it is negligible. Rows must come from the bottom up. */
  BATCH_SVD_INLINE void deflate(Index i, R coupling, Neighbours diagonal, Unreduced& rest) const {
    const R scale = absolute(diagonal.upper) + absolute(diagonal.lower) + floor_;
    const Flag coupled =
        absolute(coupling) > scale * constant<L>(Precision<typename L::Real>::kUnitRoundoff);
    t_.below[i] = choose(coupled, coupling, constant<L>(0));
    rest.diagonal.upper = choose(coupled, diagonal.upper, rest.diagonal.upper);
    rest.diagonal.lower = choose(coupled, diagonal.lower, rest.diagonal.lower);
    rest.coupling = choose(coupled, coupling, rest.coupling);
    if (any(coupled)) {
      rest.top = i;
      rest.bottom = std::max(rest.bottom, i + 1);
    }
  }

  /**
   * One explicitly shifted QL step. Each row waits for the one below, so the root and the division
   * run side by side, and deflation and prefetching fill the wait.
   */
  Unreduced iterate(const Unreduced& rows, typename RotationQueue<L>::Plane* plane,
                    Prefetcher& prefetcher) const {
    R* d = t_.diagonal;
    const R shift = rows.shift();
    Unreduced rest;
    R cosine = constant<L>(1);
    R sine = constant<L>(0);
    R pivot = d[rows.bottom] - shift;
    R rotated = pivot;  // cosine * pivot: the shifted diagonal entry, so far.
    R lower = constant<L>(0);
    Flag wasCoupled(false);
    for (Index i = rows.bottom - 1; i >= rows.top; --i) {
      if constexpr (kInLanes<L>) {
        prefetcher.advance();
      }
      const R coupling = t_.below[i];
      const Flag coupled = absolute(coupling) > constant<L>(0);
      const R squaredRadius = mulAdd(pivot, pivot, coupling * coupling);
      const R radius = squareRoot(squaredRadius);
      const R reciprocal = constant<L>(1) / squaredRadius;
      const R shifted = d[i] - shift;
      const R finishedCoupling = sine * choose(coupled, radius, pivot);
      const R unscaledNext = mulSub(cosine * coupling, coupling, pivot * shifted);
      cosine = choose(coupled, pivot * reciprocal * radius, constant<L>(1));
      sine = choose(coupled, coupling * reciprocal * radius, constant<L>(0));
      pivot = choose(coupled, unscaledNext * reciprocal * radius, shifted);
      const R nextRotated = cosine * pivot;
      const R finished = choose(coupled, rotated + (d[i] - nextRotated),
                                choose(wasCoupled, rotated + shift, d[i + 1]));
      d[i + 1] = finished;
      deflate(i + 1, finishedCoupling, {finished, lower}, rest);
      lower = finished;
      rotated = nextRotated;
      wasCoupled = coupled;
      *plane++ = {cosine, sine};
    }
    d[rows.top] = choose(wasCoupled, rotated + shift, d[rows.top]);
    deflate(rows.top, sine * pivot, {d[rows.top], lower}, rest);
    return rest;
  }

  Tridiagonal<L> t_;
  R floor_;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
