package dev.batchsvd;

import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.indexing.NDArrayIndex;

/** Batched products of singular vectors, real or complex. The 16-bit types go through FLOAT. */
record Products(Shapes shapes) {
  /** From this many multiply-adds a matrix, a BLAS call for each beats ND4J's batched loop. */
  private static final long BLAS_WORK = 4096;

  /** Returns left diag(weights) right^H, over as many leading columns as there are weights. */
  INDArray multiply(INDArray left, INDArray weights, INDArray right) {
    int rowAxis = shapes.batch().length;
    long[] shape = shapes.matrices(left.shape()[rowAxis], right.shape()[rowAxis]);
    if (weights.isEmpty()) {
      return Nd4j.create(shapes.type(), shape);
    }
    INDArray row = weights.castTo(workingType()).reshape('c', shapes.matrixCount(), 1, -1);
    long width = row.size(2);
    INDArray leftReal = part(left, 0, width).mul(row);
    INDArray rightReal = part(right, 0, width);
    INDArray product = timesTransposed(leftReal, rightReal);
    if (shapes.options().complex()) {
      INDArray leftImaginary = part(left, 1, width).mul(row);
      INDArray rightImaginary = part(right, 1, width);
      INDArray real = product.addi(timesTransposed(leftImaginary, rightImaginary));
      INDArray imaginary =
          timesTransposed(leftImaginary, rightReal).subi(timesTransposed(leftReal, rightImaginary));
      product = Nd4j.stack(3, real, imaginary);
    }
    return product.reshape('c', shape).castTo(shapes.type());
  }

  private DataType workingType() {
    return shapes.type() == DataType.DOUBLE ? DataType.DOUBLE : DataType.FLOAT;
  }

  /** The real (0) or imaginary (1) part of the leading columns, as [matrices, height, width]. */
  private INDArray part(INDArray factor, int part, long width) {
    int rowAxis = shapes.batch().length;
    long height = factor.size(rowAxis);
    return factor
        .reshape('c', shapes.matrixCount(), height, factor.size(rowAxis + 1), -1)
        .get(
            NDArrayIndex.all(),
            NDArrayIndex.all(),
            NDArrayIndex.interval(0, width),
            NDArrayIndex.point(part))
        .dup('c')
        .castTo(workingType());
  }

  private static INDArray timesTransposed(INDArray left, INDArray right) {
    INDArray product =
        Nd4j.createUninitialized(
            left.dataType(), new long[] {left.size(0), left.size(1), right.size(1)}, 'c');
    if (left.size(1) * left.size(2) * right.size(1) < BLAS_WORK) {
      return Nd4j.matmul(left, right, product, false, true, false);
    }
    for (long matrix = 0; matrix < left.size(0); matrix++) {
      Nd4j.matmul(
          left.slice(matrix), right.slice(matrix), product.slice(matrix), false, true, false);
    }
    return product;
  }
}
