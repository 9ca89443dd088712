package dev.batchsvd;

import java.util.Random;
import java.util.stream.IntStream;

/** The six families of Abdelfattah and Fasi, at their condition numbers. */
enum Family {
  RANDOM,
  ARITH,
  CLUSTER0,
  CLUSTER1,
  LOGRAND,
  GEO;

  Matrix sample(Scalar scalar, int rows, int columns, Random random) {
    if (this == RANDOM) {
      return Matrix.of(
          rows,
          columns,
          (i, j) -> random.nextDouble(),
          (i, j) -> scalar.complex ? random.nextDouble() : 0);
    }
    int count = Math.min(rows, columns);
    double smallest = scalar.pick(1e-5, 1e-10);
    double[] values =
        IntStream.range(0, count)
            .mapToDouble(i -> value(i / Math.max(1.0, count - 1), smallest, random))
            .toArray();
    return Matrix.withValues(rows, columns, values, scalar.complex, random);
  }

  /** The position runs from 0 at the first value to 1 at the last. */
  private double value(double position, double smallest, Random random) {
    return switch (this) {
      case ARITH -> 1 - position * (1 - smallest);
      case CLUSTER0 -> position == 0 ? 1 : smallest;
      case CLUSTER1 -> position < 1 ? 1 : smallest;
      case LOGRAND -> Math.pow(smallest, random.nextDouble());
      default -> Math.pow(smallest, position);
    };
  }
}
