package dev.batchsvd;

import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.linalg.api.buffer.DataType;

/**
 * Batched linear algebra in stock SameDiff ops, so that it runs on any back end. It needs neither
 * the shapes nor the number of batch axes, which a graph learns only as it runs.
 */
record GraphMath(SameDiff graph, DataType type) {
  /** Values closer than this many roundoffs of the largest cannot be told apart. */
  private static final double TIE_ROUNDOFFS = 16;

  static GraphMath of(SDVariable input) {
    return new GraphMath(input.getSameDiff(), Shapes.workingType(input.dataType()));
  }

  /** Casts to the working type. */
  SDVariable widen(SDVariable x) {
    return cast(x, type);
  }

  static SDVariable cast(SDVariable x, DataType target) {
    return x.dataType() == target ? x : x.castTo(target);
  }

  /** [..., k] as [..., 1, k]. */
  SDVariable row(SDVariable vector) {
    return graph.expandDims(vector, -2);
  }

  /** [..., k] as [..., k, 1]. */
  SDVariable column(SDVariable vector) {
    return graph.expandDims(vector, -1);
  }

  SDVariable times(SDVariable x, SDVariable y) {
    return graph.mmul(x, y, false, false, false);
  }

  SDVariable transposedTimes(SDVariable x, SDVariable y) {
    return graph.mmul(x, y, true, false, false);
  }

  SDVariable timesTransposed(SDVariable x, SDVariable y) {
    return graph.mmul(x, y, false, true, false);
  }

  /** U diag(weights) V^T. */
  SDVariable compose(SDVariable u, SDVariable weights, SDVariable v) {
    return timesTransposed(u.mul(row(weights)), v);
  }

  /** 1, 2, ..., k in the shape of the vector. */
  SDVariable positions(SDVariable vector) {
    return graph.cumsum(graph.onesLike(vector), false, false, -1);
  }

  /** [..., k, k], with 1 where entries i and j of the vector differ and 0 elsewhere. */
  SDVariable differ(SDVariable vector) {
    return above(row(vector).sub(column(vector)), 0);
  }

  /** The largest singular value as [..., 1], or 1 for a zero matrix. */
  SDVariable scaleOf(SDVariable s) {
    SDVariable largest = graph.gather(s, new int[] {0}, -1);
    return largest.add(widen(largest.eq(0)));
  }

  /** For x in units of {@link #scaleOf}: 1 / x, or 0 where x is rounding noise. */
  SDVariable reciprocalOrZero(SDVariable x) {
    double roundoff = type == DataType.DOUBLE ? 0x1p-53 : 0x1p-24;
    SDVariable clear = above(x, TIE_ROUNDOFFS * roundoff);
    return clear.div(x.add(clear.rsub(1)));
  }

  /** 1 where |x| exceeds the bound, and 0 elsewhere. */
  SDVariable above(SDVariable x, double bound) {
    return widen(graph.math().abs(x).gt(bound));
  }
}
