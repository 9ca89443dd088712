package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertTrue;

import java.math.BigDecimal;
import java.math.MathContext;
import java.util.Arrays;
import java.util.Random;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.ejml.data.DMatrixRMaj;
import org.ejml.dense.row.factory.DecompositionFactory_DDRM;

/** Singular values from sources that share no code with the op. */
final class Reference {
  private static final MathContext DIGITS = new MathContext(28);
  private static final BigDecimal NEGLIGIBLE_SQUARE = new BigDecimal("1e-42");

  private Reference() {}

  /** From EJML: right to a few roundoffs of the largest value. */
  static double[] values(Matrix matrix) {
    return descending(matrix, Reference::byEjml);
  }

  /** For graded columns: each value is right to the last digit, however small. */
  static double[] exactValues(Matrix matrix) {
    return descending(matrix, Reference::inDecimal);
  }

  private static double[] descending(Matrix matrix, Function<Matrix, double[]> solver) {
    int step = matrix.isReal() ? 1 : 2;
    double[] values = solver.apply(step == 1 ? matrix : matrix.realEmbedding());
    Arrays.sort(values);
    return IntStream.range(0, Math.min(matrix.rows, matrix.columns))
        .mapToDouble(i -> values[values.length - 1 - step * i])
        .toArray();
  }

  static DMatrixRMaj toEjml(Matrix real) {
    return new DMatrixRMaj(real.adjoint().real);
  }

  private static double[] byEjml(Matrix real) {
    int exponent = Math.getExponent(real.largestPart());
    var svd = DecompositionFactory_DDRM.svd(real.rows, real.columns, false, false, true);
    Matrix scaled = real.map(x -> Math.scalb(x, -exponent));
    if (!svd.decompose(toEjml(scaled))) {
      // EJML gives up on many equal columns. A rotation keeps the values and loses the pattern.
      Matrix rotation = Matrix.orthonormal(real.columns, real.columns, false, new Random(1));
      assertTrue(svd.decompose(toEjml(scaled.times(rotation))), "EJML converges");
    }
    return Arrays.stream(svd.getSingularValues(), 0, svd.numberOfSingularValues())
        .map(x -> Math.scalb(x, exponent))
        .toArray();
  }

  /** Two-sided Jacobi on the Gram matrix, in numbers that neither overflow nor underflow. */
  private static double[] inDecimal(Matrix real) {
    BigDecimal[][] gram = gramOf(real);
    for (boolean rotated = true; rotated; ) {
      rotated = false;
      for (int p = 0; p < gram.length; p++) {
        for (int q = 0; q < p; q++) {
          rotated |= annihilate(gram, p, q);
        }
      }
    }
    return IntStream.range(0, gram.length)
        .mapToDouble(i -> gram[i][i].abs().sqrt(DIGITS).doubleValue())
        .toArray();
  }

  private static BigDecimal[][] gramOf(Matrix real) {
    BigDecimal[][] columns = new BigDecimal[real.columns][];
    BigDecimal[][] gram = new BigDecimal[real.columns][real.columns];
    for (int p = 0; p < real.columns; p++) {
      columns[p] =
          Arrays.stream(real.real[p])
              .mapToObj(x -> new BigDecimal(x, DIGITS))
              .toArray(BigDecimal[]::new);
      for (int q = 0; q <= p; q++) {
        BigDecimal sum = BigDecimal.ZERO;
        for (int i = 0; i < real.rows; i++) {
          sum = sum.add(columns[p][i].multiply(columns[q][i]), DIGITS);
        }
        gram[p][q] = sum;
        gram[q][p] = sum;
      }
    }
    return gram;
  }

  private static boolean annihilate(BigDecimal[][] gram, int p, int q) {
    BigDecimal off = gram[p][q];
    BigDecimal bound = gram[p][p].multiply(gram[q][q]).abs().multiply(NEGLIGIBLE_SQUARE);
    if (off.pow(2).compareTo(bound) <= 0) {
      return false;
    }
    BigDecimal zeta = gram[q][q].subtract(gram[p][p], DIGITS).divide(off.add(off), DIGITS);
    BigDecimal tangent =
        BigDecimal.valueOf(zeta.signum() < 0 ? -1 : 1)
            .divide(zeta.abs().add(hypotenuse(zeta), DIGITS), DIGITS);
    BigDecimal cosine = BigDecimal.ONE.divide(hypotenuse(tangent), DIGITS);
    BigDecimal sine = tangent.multiply(cosine, DIGITS);
    for (int k = 0; k < gram.length; k++) {
      if (k != p && k != q) {
        gram[p][k] = cosine.multiply(gram[k][p]).subtract(sine.multiply(gram[k][q]), DIGITS);
        gram[q][k] = sine.multiply(gram[k][p]).add(cosine.multiply(gram[k][q]), DIGITS);
        gram[k][p] = gram[p][k];
        gram[k][q] = gram[q][k];
      }
    }
    gram[p][p] = gram[p][p].subtract(tangent.multiply(off), DIGITS);
    gram[q][q] = gram[q][q].add(tangent.multiply(off), DIGITS);
    gram[p][q] = BigDecimal.ZERO;
    gram[q][p] = BigDecimal.ZERO;
    return true;
  }

  private static BigDecimal hypotenuse(BigDecimal x) {
    return BigDecimal.ONE.add(x.pow(2), DIGITS).sqrt(DIGITS);
  }
}
