#pragma once

#include "cpu/io/prefetcher.h"
#include "cpu/start/rotation_queue.h"
#include "cpu/start/tridiagonalize.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/**
 * The QL iteration for a tridiagonal matrix of trace near one. Each lane works on its own topmost
 * unreduced block, and rotates by the identity elsewhere, so no lane waits for or affects another.
 */
template <class L>
class TridiagonalQl {
 public:
  explicit TridiagonalQl(const Tridiagonal<L>& t) : t_(t) {}

  /** Leaves the eigenvalues on the diagonal, and multiplies q by the eigenvectors. */
  void diagonalize(const Matrix<L>& q, const Worker& worker, Prefetcher& prefetcher) {
    RotationQueue<L> queue(q, worker);
    // Two steps per eigenvalue are usual. Stopping early would only leave more work to Jacobi.
    for (Index step = 0; step < 10 * t_.size && findBlocks(); ++step) {
      iterate(queue.add(firstTop_, lastBottom_), prefetcher);
    }
    queue.flush();
  }

 private:
  using Real = typename L::Real;
  using R = typename L::RealScalar;
  using Flag = typename L::Flag;

  /** Finds each lane's block, and its shift. Returns false if every lane is diagonal. */
  bool findBlocks() {
    const R* d = t_.diagonal;
    const R* e = t_.below;
    const R roundoff = constant<L>(Precision<Real>::kUnitRoundoff);
    const R floor = constant<L>(0.25 / static_cast<double>(t_.size));
    Flag started(false);
    Flag ended(false);
    R first = constant<L>(0);
    R second = constant<L>(0);
    R coupling = constant<L>(1);
    top_ = bottom_ = constant<L>(0);
    lastBottom_ = 0;
    for (Index i = firstTop_; i + 1 < t_.size && any(!ended); ++i) {
      const Flag coupled =
          absolute(e[i]) > roundoff * (absolute(d[i]) + absolute(d[i + 1]) + floor);
      const Flag starts = coupled && !started;
      if (any(starts)) {
        firstTop_ = any(started) ? firstTop_ : i;
        top_ = choose(starts, constant<L>(i), top_);
        first = choose(starts, d[i], first);
        second = choose(starts, d[i + 1], second);
        coupling = choose(starts, e[i], coupling);
        started = started || starts;
      }
      ended = ended || (started && !coupled);
      const Flag inside = started && !ended;
      bottom_ = choose(inside, constant<L>(i + 1), bottom_);
      lastBottom_ = any(inside) ? i + 1 : lastBottom_;
      t_.below[i] = choose(coupled || ended, e[i], constant<L>(0));
    }
    // Wilkinson's shift: the eigenvalue of the top 2 x 2 block that is nearer to its corner.
    const R halfGap = (second - first) * constant<L>(0.5);
    const R radius = squareRoot(mulAdd(halfGap, halfGap, coupling * coupling));
    shift_ =
        first - coupling * coupling / (halfGap + choose(halfGap < constant<L>(0), -radius, radius));
    return any(started);
  }

  /** One explicitly shifted QL step, from the bottom of each block to its top. */
  void iterate(typename RotationQueue<L>::Plane* plane, Prefetcher& prefetcher) const {
    R* d = t_.diagonal;
    R* e = t_.below;
    const R shift = shift_;
    R cosine = constant<L>(1);
    R sine = constant<L>(0);
    R pivot = d[lastBottom_] - shift;
    R rotated = pivot;  // cosine * pivot: the shifted diagonal entry, so far.
    Flag wasInside(false);
    for (Index i = lastBottom_ - 1; i >= firstTop_; --i) {
      Flag inside(true);
      if constexpr (kInLanes<L>) {
        prefetcher.advance();
        inside = !(constant<L>(i) < top_) && constant<L>(i) < bottom_;
      }
      const R coupling = e[i];
      // Each step waits for the one before, so the root and the division run side by side.
      const R squaredRadius = mulAdd(pivot, pivot, coupling * coupling);
      const R radius = squareRoot(squaredRadius);
      const R reciprocal = constant<L>(1) / squaredRadius;
      const R shifted = d[i] - shift;
      e[i + 1] = choose(wasInside, sine * choose(inside, radius, pivot), e[i + 1]);
      const R unscaledNext = mulSub(cosine * coupling, coupling, pivot * shifted);
      cosine = choose(inside, pivot * reciprocal * radius, constant<L>(1));
      sine = choose(inside, coupling * reciprocal * radius, constant<L>(0));
      pivot = choose(inside, unscaledNext * reciprocal * radius, shifted);
      const R nextRotated = cosine * pivot;
      d[i + 1] = choose(inside, rotated + (d[i] - nextRotated),
                        choose(wasInside, rotated + shift, d[i + 1]));
      rotated = nextRotated;
      wasInside = inside;
      *plane++ = {cosine, sine};
    }
    e[firstTop_] = choose(wasInside, sine * pivot, e[firstTop_]);
    d[firstTop_] = choose(wasInside, rotated + shift, d[firstTop_]);
  }

  Tridiagonal<L> t_;
  R top_{};  // Row numbers, as reals so that they fit the lanes.
  R bottom_{};
  R shift_{};
  Index firstTop_ = 0;
  Index lastBottom_ = 0;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
