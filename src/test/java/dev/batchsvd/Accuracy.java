package dev.batchsvd;

import java.util.Arrays;

/** The error measures e1 to e4 of Abdelfattah and Fasi. A NaN in the factors makes them NaN. */
final class Accuracy {
  private Accuracy() {}

  /** e1 = |A - U S V^H|_1 / (n |A|_1). */
  static double residual(Matrix a, Matrix u, double[] s, Matrix v) {
    int exponent = Math.getExponent(a.largestPart());
    Matrix scaled = a.map(x -> Math.scalb(x, -exponent));
    double[] values = Arrays.stream(s).map(x -> Math.scalb(x, -exponent)).toArray();
    Matrix product = u.timesDiagonal(values).times(v.leadingColumns(s.length).adjoint());
    return ratio(scaled.minus(product).norm1(), a.columns * scaled.norm1());
  }

  /** e2 for U and e3 for V: |I - Q^H Q|_1 / rows. */
  static double orthogonality(Matrix q) {
    return Matrix.identity(q.columns).minus(q.adjoint().times(q)).norm1() / q.rows;
  }

  /** e4 = |S - reference|_F / (min(m, n) |reference|_F). S may hold only the leading values. */
  static double valueError(double[] s, double[] reference) {
    int exponent = Math.getExponent(reference[0]);
    double error = 0;
    double size = 0;
    for (int i = 0; i < s.length; i++) {
      error = Math.hypot(error, Math.scalb(s[i] - reference[i], -exponent));
      size = Math.hypot(size, Math.scalb(reference[i], -exponent));
    }
    return ratio(error, reference.length * size);
  }

  private static double ratio(double error, double size) {
    return error == 0 ? 0 : error / size;
  }
}
