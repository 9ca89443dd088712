#pragma once

#include <cmath>
#include <type_traits>

#include "core/portability.h"

// The arithmetic that kernels are written in. A "real" is float, double or a SIMD vector that
// overloads the same functions; a "scalar" is a real or a Complex of one.
namespace batchsvd {

template <class R>
struct Complex {
  R re;
  R im;
};

template <class T>
struct ScalarTraits {
  using Real = T;
  static constexpr bool kComplex = false;
};

template <class R>
struct ScalarTraits<Complex<R>> {
  using Real = R;
  static constexpr bool kComplex = true;
};

template <class T>
using RealOf = typename ScalarTraits<T>::Real;

template <class T>
inline constexpr bool kIsComplex = ScalarTraits<T>::kComplex;

template <class R>
using IfBuiltin = std::enable_if_t<std::is_floating_point_v<R>, R>;

template <class R>
struct Precision;

template <>
struct Precision<float> {
  static constexpr float kUnitRoundoff = 0x1p-24F;
  static constexpr float kLargest = 0x1.fffffep127F;
  static constexpr float kSmallestNormal = 0x1p-126F;
  /** Inner products of columns at least this long lose nothing to underflow. */
  static constexpr float kSmallestSafeNorm = 0x1p-52F;
};

template <>
struct Precision<double> {
  static constexpr double kUnitRoundoff = 0x1p-53;
  static constexpr double kLargest = 0x1.fffffffffffffp1023;
  static constexpr double kSmallestNormal = 0x1p-1022;
  static constexpr double kSmallestSafeNorm = 0x1p-480;
};

template <class R>
BATCH_SVD_INLINE IfBuiltin<R> squareRoot(R x) {
  return std::sqrt(x);
}

template <class R>
BATCH_SVD_INLINE IfBuiltin<R> absolute(R x) {
  return std::fabs(x);
}

template <class R>
BATCH_SVD_INLINE IfBuiltin<R> larger(R x, R y) {
  return x > y ? x : y;
}

template <class R>
BATCH_SVD_INLINE IfBuiltin<R> smaller(R x, R y) {
  return x < y ? x : y;
}

template <class R>
BATCH_SVD_INLINE IfBuiltin<R> choose(bool condition, R ifTrue, R ifFalse) {
  return condition ? ifTrue : ifFalse;
}

/** A finite factor that brings x into range: about 1 / x, unless x is subnormal. */
template <class R>
BATCH_SVD_INLINE IfBuiltin<R> roughReciprocal(R x) {
  if constexpr (sizeof(R) <= sizeof(double)) {
    return R(1) / larger(x, Precision<R>::kSmallestNormal);
  } else {
    return R(1) / x;
  }
}

/** sum + x y */
template <class R>
BATCH_SVD_INLINE IfBuiltin<R> mulAdd(R x, R y, R sum) {
  return x * y + sum;
}

/** sum - x y */
template <class R>
BATCH_SVD_INLINE IfBuiltin<R> mulSub(R x, R y, R sum) {
  return sum - x * y;
}

template <class R>
BATCH_SVD_INLINE Complex<R> operator+(Complex<R> x, Complex<R> y) {
  return {x.re + y.re, x.im + y.im};
}

template <class R>
BATCH_SVD_INLINE Complex<R> operator-(Complex<R> x, Complex<R> y) {
  return {x.re - y.re, x.im - y.im};
}

template <class R>
BATCH_SVD_INLINE Complex<R> operator-(Complex<R> x) {
  return {-x.re, -x.im};
}

template <class R>
BATCH_SVD_INLINE Complex<R> operator*(Complex<R> x, R y) {
  return {x.re * y, x.im * y};
}

template <class R>
BATCH_SVD_INLINE Complex<R> operator*(Complex<R> x, Complex<R> y) {
  return {mulSub(x.im, y.im, x.re * y.re), mulAdd(x.im, y.re, x.re * y.im)};
}

template <class R>
BATCH_SVD_INLINE Complex<R> mulAdd(Complex<R> x, Complex<R> y, Complex<R> sum) {
  return {mulSub(x.im, y.im, mulAdd(x.re, y.re, sum.re)),
          mulAdd(x.im, y.re, mulAdd(x.re, y.im, sum.im))};
}

template <class R>
BATCH_SVD_INLINE Complex<R> mulAdd(Complex<R> x, R y, Complex<R> sum) {
  return {mulAdd(x.re, y, sum.re), mulAdd(x.im, y, sum.im)};
}

template <class R>
BATCH_SVD_INLINE Complex<R> mulSub(Complex<R> x, Complex<R> y, Complex<R> sum) {
  return {mulAdd(x.im, y.im, mulSub(x.re, y.re, sum.re)),
          mulSub(x.im, y.re, mulSub(x.re, y.im, sum.im))};
}

template <class R>
BATCH_SVD_INLINE Complex<R> mulSub(Complex<R> x, R y, Complex<R> sum) {
  return {mulSub(x.re, y, sum.re), mulSub(x.im, y, sum.im)};
}

template <class Mask, class R>
BATCH_SVD_INLINE Complex<R> choose(Mask condition, Complex<R> ifTrue, Complex<R> ifFalse) {
  return {choose(condition, ifTrue.re, ifFalse.re), choose(condition, ifTrue.im, ifFalse.im)};
}

template <class T>
BATCH_SVD_INLINE T fromReal(RealOf<T> x) {
  if constexpr (kIsComplex<T>) {
    return {x, RealOf<T>(0)};
  } else {
    return x;
  }
}

template <class T>
BATCH_SVD_INLINE RealOf<T> realPart(T x) {
  if constexpr (kIsComplex<T>) {
    return x.re;
  } else {
    return x;
  }
}

template <class T>
BATCH_SVD_INLINE T conjugate(T x) {
  if constexpr (kIsComplex<T>) {
    return {x.re, -x.im};
  } else {
    return x;
  }
}

/** sum + conj(x) y: one term of an inner product. */
template <class T>
BATCH_SVD_INLINE T conjMulAdd(T x, T y, T sum) {
  if constexpr (kIsComplex<T>) {
    return {mulAdd(x.im, y.im, mulAdd(x.re, y.re, sum.re)),
            mulSub(x.im, y.re, mulAdd(x.re, y.im, sum.im))};
  } else {
    return mulAdd(x, y, sum);
  }
}

template <class T>
BATCH_SVD_INLINE RealOf<T> squaredModulus(T x) {
  if constexpr (kIsComplex<T>) {
    return mulAdd(x.im, x.im, x.re * x.re);
  } else {
    return x * x;
  }
}

/** The larger part in absolute value: within sqrt(2) of the modulus, with nothing squared. */
template <class T>
BATCH_SVD_INLINE RealOf<T> largestPart(T x) {
  if constexpr (kIsComplex<T>) {
    return larger(absolute(x.re), absolute(x.im));
  } else {
    return absolute(x);
  }
}

}  // namespace batchsvd
