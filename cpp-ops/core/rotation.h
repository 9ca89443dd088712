#pragma once

#include "core/scalar.h"

namespace batchsvd {

/** The Gram matrix of two columns x and y. */
template <class T>
struct PairGram {
  RealOf<T> xx;
  RealOf<T> yy;
  T xy;  // x^H y
};

/** The Jacobi rotation x' = c x + conj(s) y, y' = c y - s x. All zeros is the identity. */
template <class T>
struct Rotation {
  T sine;
  T halfTangent;       // s / (1 + c)
  RealOf<T> transfer;  // The squared norm that moves from y to x.
};

/** The smaller of the rotations that make x and y orthogonal. xy must not be zero if xx == yy. */
template <class T>
BATCH_SVD_INLINE Rotation<T> jacobiRotation(const PairGram<T>& gram) {
  using R = RealOf<T>;
  const R halfGap = (gram.xx - gram.yy) * R(0.5F);
  // Only the ratio of gap to xy matters; unscaled, their squares would leave the range.
  const R scale = roughReciprocal(larger(absolute(halfGap), largestPart(gram.xy)));
  const R gap = absolute(halfGap) * scale;
  const T coupling = gram.xy * choose(halfGap < R(0), -scale, scale);
  const R radius = squareRoot(mulAdd(gap, gap, squaredModulus(coupling)));
  const R adjacent = gap + radius;
  const R hypotenuse = squareRoot((radius + radius) * adjacent);
  const R shared = R(1) / (hypotenuse * (hypotenuse + adjacent));
  const R overHypotenuse = shared * (hypotenuse + adjacent);
  const T sine = coupling * overHypotenuse;
  return {sine, coupling * (shared * hypotenuse),
          realPart(conjugate(sine) * gram.xy) * ((radius + radius) * overHypotenuse)};
}

/**
 * Rotates one row as three shears. A cosine that rounds to 1 would lengthen both columns a little
 * at every small rotation; shears have no such drift, and take three multiplications, not four.
 */
template <class T>
BATCH_SVD_INLINE void rotate(const Rotation<T>& rotation, T& x, T& y) {
  x = conjMulAdd(rotation.halfTangent, y, x);
  y = mulSub(rotation.sine, x, y);
  x = conjMulAdd(rotation.halfTangent, y, x);
}

/** c - 1, without cancellation. */
template <class T>
BATCH_SVD_INLINE RealOf<T> cosineMinusOne(const Rotation<T>& rotation) {
  return -realPart(conjugate(rotation.sine) * rotation.halfTangent);
}

}  // namespace batchsvd
