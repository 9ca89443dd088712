package dev.batchsvd;

import java.util.ArrayList;
import java.util.List;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** LAPACK's four types, and the way from test matrices to ND4J arrays and back. */
enum Scalar {
  FLOAT(DataType.FLOAT, false),
  DOUBLE(DataType.DOUBLE, false),
  COMPLEX_FLOAT(DataType.FLOAT, true),
  COMPLEX_DOUBLE(DataType.DOUBLE, true);

  final DataType type;
  final boolean complex;

  Scalar(DataType type, boolean complex) {
    this.type = type;
    this.complex = complex;
  }

  /** Picks by precision. */
  double pick(double forFloat, double forDouble) {
    return type == DataType.FLOAT ? forFloat : forDouble;
  }

  double unitRoundoff() {
    return pick(0x1p-24, 0x1p-53);
  }

  SvdOptions.Builder options() {
    return SvdOptions.builder().complex(complex);
  }

  Matrix round(Matrix matrix) {
    return matrix.map(x -> pick((float) x, x));
  }

  /** Returns [batch, m, n], with a last axis of 2 for the complex types. */
  INDArray pack(List<Matrix> batch) {
    int rows = batch.get(0).rows;
    int columns = batch.get(0).columns;
    double[] entries = new double[batch.size() * rows * columns * (complex ? 2 : 1)];
    int next = 0;
    for (Matrix matrix : batch) {
      for (int entry = 0; entry < rows * columns; entry++) {
        entries[next++] = matrix.real[entry % columns][entry / columns];
        if (complex) {
          entries[next++] = matrix.imaginary[entry % columns][entry / columns];
        }
      }
    }
    INDArray flat = Nd4j.createFromArray(entries).castTo(type);
    return complex
        ? flat.reshape('c', batch.size(), rows, columns, 2)
        : flat.reshape('c', batch.size(), rows, columns);
  }

  /** Takes any number of batch axes. */
  List<Matrix> unpack(INDArray array) {
    int parts = complex ? 2 : 1;
    int rows = (int) array.size(array.rank() - parts - 1);
    int columns = (int) array.size(array.rank() - parts);
    double[] entries = entriesOf(array);
    List<Matrix> batch = new ArrayList<>();
    for (int next = 0; next < entries.length; next += rows * columns * parts) {
      int start = next;
      batch.add(
          Matrix.of(
              rows,
              columns,
              (i, j) -> entries[start + (i * columns + j) * parts],
              (i, j) -> complex ? entries[start + (i * columns + j) * parts + 1] : 0));
    }
    return batch;
  }

  /** In 'c' order. */
  static double[] entriesOf(INDArray array) {
    double[] entries = new double[(int) array.length()];
    if (entries.length > 0) {
      array.dup('c').castTo(DataType.DOUBLE).data().asNioDouble().get(entries);
    }
    return entries;
  }
}
