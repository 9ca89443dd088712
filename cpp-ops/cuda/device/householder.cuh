#pragma once

#include "cuda/device/factors.cuh"
#include "cuda/device/scaling.cuh"

namespace batchsvd::cuda {

/** Step k of a QR swaps rows k and pivotRow, then applies I - weight v v^H to the rows from k. */
template <class R>
struct QrStep {
  Index pivotRow;
  /** Holds v, from row k on, scaled like a stored column. */
  int pivotColumn;
  /** Of the pivot, and so of this row of R. */
  int exponent;
  /** Zero once nothing is left to factor; the step then does nothing. */
  R weight;
};

/** The arrays of a QR, in the slab of each matrix. */
template <class T>
struct QrLayout {
  Index rows = 0;
  MatrixSlot<T> tall;
  VectorSlot<QrStep<RealOf<T>>> steps;
  /** For each column, the exponent and the row of its largest entry that is not yet in R. */
  VectorSlot<Choice> candidates;
  MatrixSlot<T> left;
};

template <class T>
BATCH_SVD_DEVICE void swapEntries(Lanes lanes, Vector<T> x, Index first, Index second) {
  lanes.sync();
  if (lanes.leads()) {
    const T entry = x[first];
    x.set(first, x[second]);
    x.set(second, entry);
  }
  lanes.sync();
}

template <class T>
BATCH_SVD_DEVICE void reflect(Lanes lanes, Vector<T> v, RealOf<T> weight, Vector<T> y, Index rows) {
  using R = RealOf<T>;
  const T projection = lanes.sum<T>(
      rows, [&](Index row, T sum) { return conjMulAdd(nearOne(v[row]), y[row], sum); });
  // The scale of v is taken out in two steps, so that neither v's smallest entries nor a small
  // projection underflow unless their product does.
  const int wanted = exponentOf(largestPart(projection)) - Exponents<R>::kStored;
  const int shift = wanted > Exponents<R>::kSmallest ? wanted : int{Exponents<R>::kSmallest};
  const T multiple = timesPowerOfTwo(projection, -Exponents<R>::kStored - shift) * weight;
  lanes.forEach(rows, [&](Index row) {
    y.set(row, mulSub(v[row] * powerOfTwo<R>(shift), multiple, y[row]));
  });
}

}  // namespace batchsvd::cuda
