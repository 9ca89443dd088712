package dev.batchsvd;

import java.util.Arrays;
import java.util.function.DoubleBinaryOperator;
import java.util.function.ToDoubleFunction;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/**
 * What people do with an SVD, for every matrix of a batch [..., m, n].
 *
 * <p>Each method runs one decomposition, of just the parts it needs, and throws as {@link
 * BatchSvd#decompose} does. HALF and BFLOAT16 are computed in FLOAT. Results have the input's type.
 */
public final class BatchLinalg {
  private final INDArray a;
  private final Shapes shapes;

  /** Factors whose product is a low-rank approximation: [..., m, k] and [..., k, n]. */
  public record Factors(INDArray left, INDArray right) {}

  private BatchLinalg(INDArray a, SvdOptions options) {
    this.a = a;
    shapes = Shapes.of(a, options);
    if (options.vectors() != Vectors.BOTH || options.rank() > 0 || options.fullMatrices()) {
      throw new IllegalArgumentException(
          "BatchLinalg chooses vectors, rank and fullMatrices itself: leave them at their defaults");
    }
  }

  /** Takes real matrices. The array is not copied. */
  public static BatchLinalg of(INDArray a) {
    return of(a, SvdOptions.defaults());
  }

  /** Takes options too, such as {@code complex(true)}. */
  public static BatchLinalg of(INDArray a, SvdOptions options) {
    return new BatchLinalg(a, options);
  }

  /** Returns the nearest matrices of at most this rank, in the spectral and Frobenius norms. */
  public INDArray lowRank(int rank) {
    return narrow(decompose(options().rank(rank)).reconstruct());
  }

  /** Returns U sqrt(S) and sqrt(S) V<sup>H</sup>, whose product is {@link #lowRank}. */
  public Factors lowRankFactors(int rank) {
    SvdResult svd = decompose(options().rank(rank));
    INDArray roots = mapValues(svd, (value, largest) -> Math.sqrt(value));
    Products products = new Products(svd.shapes());
    return new Factors(
        narrow(products.scale(svd.u(), roots)), narrow(products.scaleAdjoint(svd.v(), roots)));
  }

  /** Returns the pseudo-inverses with the cut-off of {@link #rank()}. */
  public INDArray pseudoInverse() {
    return pseudoInverse(defaultCutOff());
  }

  /**
   * Returns the Moore-Penrose pseudo-inverses, [..., n, m]. Singular values up to {@code cutOff}
   * times the largest count as zero.
   */
  public INDArray pseudoInverse(double cutOff) {
    checkCutOff(cutOff);
    SvdResult svd = decompose(options());
    INDArray inverses =
        mapValues(svd, (value, largest) -> value > cutOff * largest ? 1 / value : 0);
    return narrow(new Products(svd.shapes()).multiply(svd.v(), inverses, svd.u()));
  }

  /** Returns the numerical ranks with NumPy's cut-off: max(m, n) times the machine epsilon. */
  public INDArray rank() {
    return rank(defaultCutOff());
  }

  /** Counts the singular values above {@code cutOff} times the largest, as INT32 [...]. */
  public INDArray rank(double cutOff) {
    checkCutOff(cutOff);
    return reduceValues(
        DataType.INT32, s -> Arrays.stream(s).filter(x -> x > cutOff * s[0]).count());
  }

  /** Returns the largest singular value over the smallest, or Inf if that is zero, as [...]. */
  public INDArray conditionNumber() {
    if (shapes.valueCount() == 0) {
      throw new IllegalArgumentException("an empty matrix has no condition number");
    }
    return reduceValues(
        shapes.type(), s -> s[0] == 0 ? Double.POSITIVE_INFINITY : s[0] / s[s.length - 1]);
  }

  /**
   * Returns U V<sup>H</sup>: the nearest matrices with orthonormal columns, or rows if they are
   * wide. The determinant of a real one may be -1.
   */
  public INDArray nearestOrthogonal() {
    SvdResult svd = decompose(options());
    INDArray ones = mapValues(svd, (value, largest) -> 1);
    return narrow(new Products(svd.shapes()).multiply(svd.u(), ones, svd.v()));
  }

  private SvdOptions.Builder options() {
    return shapes.options().toBuilder();
  }

  private SvdResult decompose(SvdOptions.Builder options) {
    return BatchSvd.decompose(Products.cast(a, Shapes.workingType(shapes.type())), options.build());
  }

  private INDArray narrow(INDArray result) {
    return Products.cast(result, shapes.type());
  }

  private double defaultCutOff() {
    double epsilon = shapes.type() == DataType.DOUBLE ? Math.ulp(1.0) : Math.ulp(1f);
    return Math.max(shapes.rows(), shapes.columns()) * epsilon;
  }

  private static void checkCutOff(double cutOff) {
    if (!(cutOff >= 0 && Double.isFinite(cutOff))) {
      throw new IllegalArgumentException("cutOff must be finite and at least 0, but is " + cutOff);
    }
  }

  /** The function takes a singular value and the largest of its matrix. */
  private static INDArray mapValues(SvdResult svd, DoubleBinaryOperator function) {
    double[] values = valuesOf(svd);
    int count = (int) svd.shapes().valueCount();
    double[] mapped = new double[values.length];
    Arrays.setAll(mapped, i -> function.applyAsDouble(values[i], values[i - i % count]));
    return arrayOf(mapped, svd.s().dataType(), svd.s().shape());
  }

  private INDArray reduceValues(DataType type, ToDoubleFunction<double[]> function) {
    double[] values = valuesOf(decompose(options().vectors(Vectors.NONE)));
    int count = (int) shapes.valueCount();
    double[] reduced = new double[Math.toIntExact(shapes.matrixCount())];
    Arrays.setAll(
        reduced,
        i -> function.applyAsDouble(Arrays.copyOfRange(values, i * count, (i + 1) * count)));
    return arrayOf(reduced, type, shapes.batch());
  }

  private static double[] valuesOf(SvdResult svd) {
    return svd.s().isEmpty() ? new double[0] : svd.s().data().asDouble();
  }

  private static INDArray arrayOf(double[] entries, DataType type, long[] shape) {
    return entries.length == 0
        ? Nd4j.create(type, shape)
        : Nd4j.createFromArray(entries).castTo(type).reshape('c', shape);
  }
}
