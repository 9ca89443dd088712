#pragma once

#include "cpu/simd/mask.h"
#include "cpu/simd/shuffle.h"

// Every kernel works on columns made of packs, one SIMD register each (two for complex). A layout
// says what the lanes of a pack mean, so that one kernel source serves both paths.
namespace batchsvd::cpu::BATCH_SVD_ISA {

template <class T>
struct PackTypes {
  using Value = T;
  using Real = RealOf<T>;
  using RealPack = Vec<Real>;
  using Pack = std::conditional_t<kIsComplex<T>, Complex<RealPack>, RealPack>;
  static constexpr int kParts = kIsComplex<T> ? 2 : 1;
  /** How many packs the registers hold. */
  static constexpr int kPackRegisters = kRegisters / kParts;

  static BATCH_SVD_INLINE Pack zero() { return fromReal<Pack>(RealPack(Real(0))); }
};

/** Each lane belongs to another matrix. A "scalar" is a pack, and a flag is a mask. */
template <class T>
struct InLanes : PackTypes<T> {
  using typename PackTypes<T>::Pack;
  using Scalar = Pack;
  using RealScalar = typename PackTypes<T>::RealPack;
  using Flag = Mask<RealOf<T>>;
  static constexpr Index kRowsPerPack = 1;

  static BATCH_SVD_INLINE Scalar get(const Pack* column, Index row) { return column[row]; }
  static BATCH_SVD_INLINE void set(Pack* column, Index row, Scalar value) { column[row] = value; }

  template <int kCount>
  static BATCH_SVD_INLINE void setRun(Pack* column, Index row, const Scalar* values) {
    BATCH_SVD_UNROLL
    for (int i = 0; i < kCount; ++i) {
      column[row + i] = values[i];
    }
  }

  template <class S>
  static BATCH_SVD_INLINE S spread(S scalar) {
    return scalar;
  }

  template <int kCount, class P>
  static BATCH_SVD_INLINE void sumRows(const P (&packs)[kCount], P (&sums)[kCount]) {
    BATCH_SVD_UNROLL
    for (int i = 0; i < kCount; ++i) {
      sums[i] = packs[i];
    }
  }

  template <class Combine>
  static BATCH_SVD_INLINE RealScalar foldRows(RealScalar pack, Combine /*combine*/) {
    return pack;
  }

  static BATCH_SVD_INLINE Flag anyRow(Flag mask) { return mask; }
  static BATCH_SVD_INLINE Flag rowsAfter(Index pack, Index row) { return Flag(pack > row); }

  template <class Visit>
  static BATCH_SVD_INLINE void forEachRow(Index pack, Flag mask, Visit visit) {
    if (any(mask)) {
      visit(pack, mask);
    }
  }
};

/** The lanes are consecutive rows of one matrix. Rows past the end of the last pack are zero. */
template <class T>
struct InRows : PackTypes<T> {
  using typename PackTypes<T>::Pack;
  using typename PackTypes<T>::Real;
  using typename PackTypes<T>::RealPack;
  using Scalar = T;
  using RealScalar = Real;
  using Flag = bool;
  static constexpr Index kRowsPerPack = kLanes<Real>;

  static BATCH_SVD_INLINE Scalar get(const Pack* column, Index row) {
    const Real* real = reinterpret_cast<const Real*>(column) + offsetOf(row);
    if constexpr (kIsComplex<T>) {
      return {real[0], real[kRowsPerPack]};
    } else {
      return *real;
    }
  }

  static BATCH_SVD_INLINE void set(Pack* column, Index row, Scalar value) {
    Real* real = reinterpret_cast<Real*>(column) + offsetOf(row);
    real[0] = realPart(value);
    if constexpr (kIsComplex<T>) {
      real[kRowsPerPack] = value.im;
    }
  }

  template <int kCount>
  static BATCH_SVD_INLINE void setRun(Pack* column, Index row, const Scalar* values) {
    if constexpr (kIsComplex<T>) {
      BATCH_SVD_UNROLL
      for (int i = 0; i < kCount; ++i) {
        set(column, row + i, values[i]);
      }
    } else {
      std::memcpy(reinterpret_cast<Real*>(column) + row, values, kCount * sizeof(Real));
    }
  }

  static BATCH_SVD_INLINE RealPack spread(Real scalar) { return RealPack(scalar); }
  static BATCH_SVD_INLINE Mask<Real> spread(bool flag) { return Mask<Real>(flag); }
  static BATCH_SVD_INLINE Complex<RealPack> spread(Complex<Real> scalar) {
    return {RealPack(scalar.re), RealPack(scalar.im)};
  }

  template <int kCount>
  static BATCH_SVD_INLINE void sumRows(const RealPack (&packs)[kCount], Real (&sums)[kCount]) {
    sumLanes<kCount>(packs, sums);
  }

  template <int kCount>
  static BATCH_SVD_INLINE void sumRows(const Complex<RealPack> (&packs)[kCount],
                                       Complex<Real> (&sums)[kCount]) {
    RealPack parts[2 * kCount];
    Real totals[2 * kCount];
    BATCH_SVD_UNROLL
    for (Index i = 0; i < kCount; ++i) {
      parts[2 * i] = packs[i].re;
      parts[2 * i + 1] = packs[i].im;
    }
    sumLanes<2 * kCount>(parts, totals);
    std::memcpy(sums, totals, sizeof(totals));
  }

  template <class Combine>
  static BATCH_SVD_INLINE Real foldRows(RealPack pack, Combine combine) {
    for (int span = 1; span < kRowsPerPack; span *= 2) {
      pack = combine(shuffle<EverySecond<0>>(pack, pack), shuffle<EverySecond<1>>(pack, pack));
    }
    return pack.raw[0];
  }

  static BATCH_SVD_INLINE bool anyRow(Mask<Real> mask) { return any(mask); }

  /** The lanes of a pack whose row is greater than `row`. */
  static BATCH_SVD_INLINE Mask<Real> rowsAfter(Index pack, Index row) {
    return laneNumbers<Real>() > RealPack(static_cast<Real>(row - pack * kRowsPerPack));
  }

  template <class Visit>
  static BATCH_SVD_INLINE void forEachRow(Index pack, Mask<Real> mask, Visit visit) {
    forEachLane(laneBits(mask), [&](int lane) { visit(pack * kRowsPerPack + lane, true); });
  }

 private:
  static BATCH_SVD_INLINE Index offsetOf(Index row) {
    return kIsComplex<T> ? row + (row & -kRowsPerPack) : row;
  }
};

template <class L>
inline constexpr bool kInLanes = L::kRowsPerPack == 1;

/** A constant as a real scalar of the layout. */
template <class L, class Number>
BATCH_SVD_INLINE typename L::RealScalar constant(Number value) {
  return typename L::RealScalar(static_cast<typename L::Real>(value));
}

template <class L>
BATCH_SVD_INLINE typename L::Scalar scalarOf(typename L::Real value) {
  return fromReal<typename L::Scalar>(constant<L>(value));
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
