package dev.batchsvd;

import java.util.Random;
import java.util.function.DoubleUnaryOperator;

/** A complex matrix of doubles, by columns. The tests do their arithmetic here, not in ND4J. */
final class Matrix {
  final int rows;
  final int columns;
  final double[][] real;
  final double[][] imaginary;

  /** Gives the entry in one row and column. */
  interface Entries {
    double at(int row, int column);
  }

  Matrix(int rows, int columns) {
    this.rows = rows;
    this.columns = columns;
    real = new double[columns][rows];
    imaginary = new double[columns][rows];
  }

  static Matrix of(int rows, int columns, Entries real, Entries imaginary) {
    Matrix matrix = new Matrix(rows, columns);
    for (int j = 0; j < columns; j++) {
      for (int i = 0; i < rows; i++) {
        matrix.real[j][i] = real.at(i, j);
        matrix.imaginary[j][i] = imaginary.at(i, j);
      }
    }
    return matrix;
  }

  static Matrix of(int rows, int columns, Entries real) {
    return of(rows, columns, real, (i, j) -> 0);
  }

  static Matrix identity(int size) {
    return of(size, size, (i, j) -> i == j ? 1 : 0);
  }

  static Matrix gaussian(int rows, int columns, boolean complex, Random random) {
    return of(
        rows,
        columns,
        (i, j) -> random.nextGaussian(),
        (i, j) -> complex ? random.nextGaussian() : 0);
  }

  /** Random orthonormal columns, by Gram-Schmidt run twice. */
  static Matrix orthonormal(int rows, int columns, boolean complex, Random random) {
    Matrix q = gaussian(rows, columns, complex, random);
    for (int j = 0; j < columns; j++) {
      for (int step = 0; step < 2 * j; step++) {
        double[] share = q.innerProduct(step % j, q, j);
        q.addColumn(j, -share[0], -share[1], q, step % j);
      }
      double norm = Math.sqrt(q.innerProduct(j, q, j)[0]);
      for (int i = 0; i < rows; i++) {
        q.real[j][i] /= norm;
        q.imaginary[j][i] /= norm;
      }
    }
    return q;
  }

  static Matrix withValues(int rows, int columns, double[] values, boolean complex, Random random) {
    return orthonormal(rows, values.length, complex, random)
        .timesDiagonal(values)
        .times(orthonormal(columns, values.length, complex, random).adjoint());
  }

  private double[] innerProduct(int column, Matrix other, int otherColumn) {
    double re = 0;
    double im = 0;
    for (int i = 0; i < rows; i++) {
      double x = other.real[otherColumn][i];
      double y = other.imaginary[otherColumn][i];
      re += real[column][i] * x + imaginary[column][i] * y;
      im += real[column][i] * y - imaginary[column][i] * x;
    }
    return new double[] {re, im};
  }

  /** Adds (re + i im) times a column of the source. */
  private void addColumn(int column, double re, double im, Matrix source, int sourceColumn) {
    addMultiple(real[column], re, source.real[sourceColumn]);
    addMultiple(imaginary[column], re, source.imaginary[sourceColumn]);
    addMultiple(real[column], -im, source.imaginary[sourceColumn]);
    addMultiple(imaginary[column], im, source.real[sourceColumn]);
  }

  private static void addMultiple(double[] sum, double factor, double[] term) {
    for (int i = 0; factor != 0 && i < sum.length; i++) {
      sum[i] += factor * term[i];
    }
  }

  Matrix times(Matrix other) {
    Matrix product = new Matrix(rows, other.columns);
    for (int j = 0; j < other.columns; j++) {
      for (int k = 0; k < columns; k++) {
        product.addColumn(j, other.real[j][k], other.imaginary[j][k], this, k);
      }
    }
    return product;
  }

  /** Keeps as many columns as there are factors. */
  Matrix timesDiagonal(double[] factors) {
    return of(
        rows,
        factors.length,
        (i, j) -> real[j][i] * factors[j],
        (i, j) -> imaginary[j][i] * factors[j]);
  }

  Matrix leadingColumns(int count) {
    return of(rows, count, (i, j) -> real[j][i], (i, j) -> imaginary[j][i]);
  }

  Matrix adjoint() {
    return of(columns, rows, (i, j) -> real[i][j], (i, j) -> -imaginary[i][j]);
  }

  Matrix minus(Matrix other) {
    return of(
        rows,
        columns,
        (i, j) -> real[j][i] - other.real[j][i],
        (i, j) -> imaginary[j][i] - other.imaginary[j][i]);
  }

  Matrix map(DoubleUnaryOperator function) {
    return of(
        rows,
        columns,
        (i, j) -> function.applyAsDouble(real[j][i]),
        (i, j) -> function.applyAsDouble(imaginary[j][i]));
  }

  /** The real matrix [X, -Y; Y, X], which has each singular value of X + iY twice. */
  Matrix realEmbedding() {
    return of(
        2 * rows,
        2 * columns,
        (i, j) -> {
          double[][] part = i < rows == j < columns ? real : imaginary;
          return (i < rows && j >= columns ? -1 : 1) * part[j % columns][i % rows];
        });
  }

  boolean isReal() {
    return largest(imaginary) == 0;
  }

  /** NaN if any part is. */
  double largestPart() {
    return Math.max(largest(real), largest(imaginary));
  }

  private static double largest(double[][] parts) {
    double largest = 0;
    for (double[] column : parts) {
      for (double part : column) {
        largest = Math.max(largest, Math.abs(part));
      }
    }
    return largest;
  }

  /** The largest column sum. The entries must be far from overflow. */
  double norm1() {
    double largest = 0;
    for (int j = 0; j < columns; j++) {
      double sum = 0;
      for (int i = 0; i < rows; i++) {
        sum += Math.sqrt(real[j][i] * real[j][i] + imaginary[j][i] * imaginary[j][i]);
      }
      largest = Math.max(largest, sum);
    }
    return largest;
  }
}
