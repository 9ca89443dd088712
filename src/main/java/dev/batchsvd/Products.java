package dev.batchsvd;

import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.indexing.NDArrayIndex;

/**
 * Batched products of singular vectors, real or complex, and weights. As many leading columns take
 * part as there are weights. The 16-bit types go through FLOAT.
 */
record Products(Shapes shapes) {

  /** Returns left diag(weights) right^H. */
  INDArray multiply(INDArray left, INDArray weights, INDArray right) {
    long[] shape = shapes.matrices(heightOf(left), heightOf(right));
    if (weights.isEmpty()) {
      return Nd4j.create(shapes.type(), shape);
    }
    long width = shapes.valueCount();
    INDArray leftReal = weighted(left, 0, weights);
    INDArray rightReal = part(right, 0, width);
    INDArray real = timesTransposed(leftReal, rightReal);
    if (!shapes.options().complex()) {
      return join(shape, real);
    }
    INDArray leftImaginary = weighted(left, 1, weights);
    INDArray rightImaginary = part(right, 1, width);
    return join(
        shape,
        real.addi(timesTransposed(leftImaginary, rightImaginary)),
        timesTransposed(leftImaginary, rightReal).subi(timesTransposed(leftReal, rightImaginary)));
  }

  /** Returns factor diag(weights). */
  INDArray scale(INDArray factor, INDArray weights) {
    long[] shape = shapes.matrices(heightOf(factor), shapes.valueCount());
    if (weights.isEmpty()) {
      return Nd4j.create(shapes.type(), shape);
    }
    return shapes.options().complex()
        ? join(shape, weighted(factor, 0, weights), weighted(factor, 1, weights))
        : join(shape, weighted(factor, 0, weights));
  }

  /** Returns diag(weights) factor^H. */
  INDArray scaleAdjoint(INDArray factor, INDArray weights) {
    long[] shape = shapes.matrices(shapes.valueCount(), heightOf(factor));
    if (weights.isEmpty()) {
      return Nd4j.create(shapes.type(), shape);
    }
    INDArray real = weighted(factor, 0, weights).permute(0, 2, 1).dup('c');
    return shapes.options().complex()
        ? join(shape, real, weighted(factor, 1, weights).negi().permute(0, 2, 1).dup('c'))
        : join(shape, real);
  }

  /** ND4J's own cast loses the shape of an empty array. */
  static INDArray cast(INDArray array, DataType type) {
    return array.isEmpty() ? Nd4j.create(type, array.shape()) : array.castTo(type);
  }

  private long heightOf(INDArray factor) {
    return factor.shape()[shapes.batch().length];
  }

  private INDArray weighted(INDArray factor, int part, INDArray weights) {
    long width = shapes.valueCount();
    return part(factor, part, width)
        .mul(widen(weights).reshape('c', shapes.matrixCount(), 1, width));
  }

  /** The real (0) or imaginary (1) part of the leading columns, as [matrices, height, width]. */
  private INDArray part(INDArray factor, int part, long width) {
    long columns = factor.size(shapes.batch().length + 1);
    if (columns == width && !shapes.options().complex()) {
      return widen(factor).reshape('c', shapes.matrixCount(), heightOf(factor), width);
    }
    return widen(
        factor
            .reshape('c', shapes.matrixCount(), heightOf(factor), columns, -1)
            .get(
                NDArrayIndex.all(),
                NDArrayIndex.all(),
                NDArrayIndex.interval(0, width),
                NDArrayIndex.point(part))
            .dup('c'));
  }

  private INDArray widen(INDArray array) {
    return array.castTo(Shapes.workingType(shapes.type()));
  }

  private INDArray join(long[] shape, INDArray... parts) {
    INDArray joined = parts.length == 1 ? parts[0] : Nd4j.stack(3, parts);
    return joined.reshape('c', shape).castTo(shapes.type());
  }

  private static INDArray timesTransposed(INDArray left, INDArray right) {
    INDArray product = Nd4j.create(left.dataType(), left.size(0), left.size(1), right.size(1));
    return Nd4j.matmul(left, right, product, false, true, false);
  }
}
