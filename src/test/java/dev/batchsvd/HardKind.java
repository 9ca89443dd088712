package dev.batchsvd;

import java.util.Random;
import java.util.stream.IntStream;

/** The kinds of the finite cases in hard-matrices.json, and their relatives, at any size. */
enum HardKind {
  ALMOST_EQUAL_VALUES,
  POWERS_OF_A_ROW,
  HILBERT,
  ZEROS,
  ONE_ENTRY,
  ONES,
  IDENTITY,
  RANK_ONE,
  RANK_TWO,
  HALF_RANK,
  REPEATED_COLUMNS,
  ZERO_COLUMNS,
  ZERO_ROWS,
  EQUAL_NORMS,
  NEGATIVE_DIAGONAL,
  KAHAN,
  GRADED_ROWS,
  PRODUCT_OVERFLOWS,
  SQUARES_OVERFLOW,
  SQUARES_UNDERFLOW,
  NEAR_OVERFLOW;

  Matrix sample(Scalar scalar, int rows, int columns, Random random) {
    Matrix dense = Matrix.gaussian(rows, columns, scalar.complex, random);
    int count = Math.min(rows, columns);
    return switch (this) {
      case ALMOST_EQUAL_VALUES -> {
        double[] values = random.doubles(count, 1, 1 + 4 * scalar.unitRoundoff()).toArray();
        yield Matrix.withValues(rows, columns, values, scalar.complex, random);
      }
      case HALF_RANK -> {
        double[] values = random.doubles((count + 1) / 2, 1, 2).toArray();
        yield Matrix.withValues(rows, columns, values, scalar.complex, random);
      }
      case REPEATED_COLUMNS ->
          Matrix.of(
              rows, columns, (i, j) -> dense.real[j % 3][i], (i, j) -> dense.imaginary[j % 3][i]);
      case ZERO_COLUMNS -> dense.timesDiagonal(everyThirdZero(columns));
      case ZERO_ROWS -> dense.adjoint().timesDiagonal(everyThirdZero(rows)).adjoint();
      case GRADED_ROWS -> {
        double[] sizes = random.doubles(rows, -12, 0).map(x -> Math.pow(10, x)).toArray();
        yield dense.adjoint().timesDiagonal(sizes).adjoint();
      }
      case PRODUCT_OVERFLOWS -> dense.map(x -> x * scalar.pick(1e10, 1e80));
      case SQUARES_OVERFLOW -> dense.map(x -> x * scalar.pick(1e20, 1e300));
      case SQUARES_UNDERFLOW -> dense.map(x -> x * scalar.pick(1e-30, 1e-300));
      case NEAR_OVERFLOW -> {
        double largest = Reference.values(dense)[0];
        yield dense.map(x -> x / largest * 0.99 * scalar.pick(Float.MAX_VALUE, Double.MAX_VALUE));
      }
      default -> withPhases(scalar, Matrix.of(rows, columns, pattern(columns, random)));
    };
  }

  private Matrix.Entries pattern(int columns, Random random) {
    double[] nodes = random.doubles(columns, 0.05, 0.9).toArray();
    return switch (this) {
      case POWERS_OF_A_ROW -> (i, j) -> Math.pow(nodes[j], i + 1);
      case HILBERT -> (i, j) -> 1.0 / (i + j + 1);
      case ZEROS -> (i, j) -> 0;
      case ONE_ENTRY -> (i, j) -> i == 1 && j == columns - 1 ? -7 : 0;
      case ONES -> (i, j) -> 1;
      case IDENTITY -> (i, j) -> i == j ? 1 : 0;
      case RANK_ONE -> (i, j) -> (i % 2 == 0 ? 1 + i : -2) * (j + 1);
      case RANK_TWO -> (i, j) -> 2 + i + 2 * j;
      case EQUAL_NORMS -> (i, j) -> i == j ? 2 : 1;
      case NEGATIVE_DIAGONAL -> (i, j) -> i == j ? -2.5 - i : 0;
      case KAHAN -> (i, j) -> i > j ? 0 : Math.pow(0.8, i) * (i == j ? 1 : -0.6);
      default -> throw new IllegalStateException(this + " has no pattern");
    };
  }

  private static double[] everyThirdZero(int count) {
    return IntStream.range(0, count).mapToDouble(i -> i % 3 == 1 ? 0 : 1).toArray();
  }

  /** For a complex type, multiplies entries by powers of i, which keeps the values exactly. */
  static Matrix withPhases(Scalar scalar, Matrix real) {
    if (!scalar.complex) {
      return real;
    }
    int[] cosines = {1, 0, -1, 0};
    return Matrix.of(
        real.rows,
        real.columns,
        (i, j) -> cosines[(i + j) % 4] == 0 ? 0 : cosines[(i + j) % 4] * real.real[j][i],
        (i, j) -> cosines[(i + j) % 4] != 0 ? 0 : cosines[(i + j + 3) % 4] * real.real[j][i]);
  }
}
