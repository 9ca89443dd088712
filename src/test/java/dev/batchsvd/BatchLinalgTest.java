package dev.batchsvd;

import static dev.batchsvd.Gradients.diagonal;
import static dev.batchsvd.Refusals.assertRefused;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;

import java.util.List;
import java.util.Random;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** The matrices are built from known factors, which give every expected result. */
class BatchLinalgTest {

  private record Known(Scalar scalar, Matrix u, Matrix v) {
    static Known of(Scalar scalar, int rows, int columns) {
      Random random = new Random(31L * rows + columns);
      int count = Math.min(rows, columns);
      return new Known(
          scalar,
          Matrix.orthonormal(rows, count, scalar.complex, random),
          Matrix.orthonormal(columns, count, scalar.complex, random));
    }

    /** Has the values count, count - 1, ..., each to this power, and zeros after the rank. */
    Matrix matrix(int rank, int power) {
      double[] values = new double[u.columns];
      for (int i = 0; i < rank; i++) {
        values[i] = Math.pow(u.columns - i, power);
      }
      return u.timesDiagonal(values).times(v.adjoint());
    }

    /** The second matrix of the batch is minus the first. */
    BatchLinalg linalg(Matrix matrix) {
      return BatchLinalg.of(
          scalar.pack(List.of(matrix, matrix.map(x -> -x))), scalar.options().build());
    }

    void assertBatchOf(Matrix expected, List<Matrix> batch) {
      assertEquals(
          List.of(expected.rows, expected.columns),
          List.of(batch.get(0).rows, batch.get(0).columns));
      assertEquals(0, expected.minus(batch.get(0)).largestPart(), scalar.pick(1e-4, 1e-12));
      assertEquals(
          0, expected.map(x -> -x).minus(batch.get(1)).largestPart(), scalar.pick(1e-4, 1e-12));
    }
  }

  @Property(seed = "3", tries = 150)
  void everyHelperMatchesTheKnownFactors(
      @ForAll Scalar scalar,
      @ForAll @IntRange(min = 1, max = 12) int rows,
      @ForAll @IntRange(min = 1, max = 12) int columns,
      @ForAll @IntRange(min = 1, max = 12) int wantedRank) {
    Known known = Known.of(scalar, rows, columns);
    int count = Math.min(rows, columns);
    int rank = Math.min(wantedRank, count);
    BatchLinalg full = known.linalg(known.matrix(count, 1));
    BatchLinalg deficient = known.linalg(known.matrix(rank, 1));

    known.assertBatchOf(known.matrix(rank, 1), scalar.unpack(full.lowRank(rank)));
    known.assertBatchOf(known.matrix(count, 0), scalar.unpack(full.nearestOrthogonal()));
    known.assertBatchOf(known.matrix(rank, -1).adjoint(), scalar.unpack(deficient.pseudoInverse()));
    assertArrayEquals(new double[] {rank, rank}, Scalar.entriesOf(deficient.rank()));
    assertArrayEquals(
        new double[] {count, count},
        Scalar.entriesOf(full.conditionNumber()),
        scalar.pick(1e-4, 1e-12));

    BatchLinalg.Factors factors = full.lowRankFactors(rank);
    List<Matrix> left = scalar.unpack(factors.left());
    List<Matrix> right = scalar.unpack(factors.right());
    assertEquals(rank, left.get(0).columns);
    known.assertBatchOf(
        known.matrix(rank, 1),
        List.of(left.get(0).times(right.get(0)), left.get(1).times(right.get(1))));

    SvdOptions square = scalar.options().fullMatrices(true).build();
    Matrix matrix = known.matrix(count, 1);
    INDArray both = scalar.pack(List.of(matrix, matrix.map(x -> -x)));
    known.assertBatchOf(matrix, scalar.unpack(BatchSvd.decompose(both, square).reconstruct()));
  }

  /** ND4J splits its ops among threads at these sizes. */
  @Example
  void largeBatchesAndMatrices() {
    for (Scalar scalar : List.of(Scalar.DOUBLE, Scalar.COMPLEX_DOUBLE)) {
      for (Size size : List.of(new Size(5001, 4, 3), new Size(3, 90, 130))) {
        Known known = Known.of(scalar, size.rows(), size.columns());
        Matrix matrix = known.matrix(size.shorter(), 1);
        Matrix inverse = known.matrix(size.shorter(), -1).adjoint();
        BatchLinalg linalg =
            BatchLinalg.of(scalar.pack(size.fill(() -> matrix)), scalar.options().build());
        assertArrayEquals(
            Scalar.entriesOf(scalar.pack(size.fill(() -> inverse))),
            Scalar.entriesOf(linalg.pseudoInverse()),
            1e-12);
      }
    }
  }

  @Example
  void cutOffsAreRelativeToTheLargestValue() {
    double epsilon = Math.ulp(1.0);
    BatchLinalg linalg =
        BatchLinalg.of(diagonal(DataType.DOUBLE, 8, 2, 33 * epsilon, 32 * epsilon));
    assertEquals(3, linalg.rank().getInt(0));
    assertEquals(0, linalg.rank().rank());
    assertEquals(1, linalg.rank(0.25).getInt(0));
    assertEquals(4, linalg.rank(0).getInt(0));
    assertArrayEquals(
        Scalar.entriesOf(diagonal(DataType.DOUBLE, 0.125, 0.5, 0, 0)),
        Scalar.entriesOf(linalg.pseudoInverse(0.1)),
        1e-16);
  }

  @Example
  void zeroMatrices() {
    BatchLinalg zeros = BatchLinalg.of(Nd4j.zeros(DataType.FLOAT, 2, 3));
    assertEquals(0, zeros.rank().getInt(0));
    assertEquals(Double.POSITIVE_INFINITY, zeros.conditionNumber().getDouble(0));
    assertArrayEquals(new double[6], Scalar.entriesOf(zeros.pseudoInverse()), 0);
  }

  @Example
  void emptyBatchesAndMatrices() {
    for (DataType type : List.of(DataType.FLOAT16, DataType.DOUBLE)) {
      BatchLinalg none = BatchLinalg.of(Nd4j.create(type, 0, 4, 3));
      assertArrayEquals(new long[] {0, 3, 4}, none.pseudoInverse().shape());
      assertArrayEquals(new long[] {0, 2, 3}, none.lowRankFactors(2).right().shape());
      assertArrayEquals(new long[] {0}, none.conditionNumber().shape());
      assertEquals(type, none.lowRank(1).dataType());
      BatchLinalg hollow = BatchLinalg.of(Nd4j.create(type, 2, 0, 3));
      assertArrayEquals(new double[2], Scalar.entriesOf(hollow.rank()));
      assertArrayEquals(new long[] {2, 0, 3}, hollow.nearestOrthogonal().shape());
      assertRefused("no condition number", hollow::conditionNumber);
    }
  }

  /** The one singular value, 240,000, is beyond HALF, but the answers are not. */
  @Example
  void halfIsComputedInFloat() {
    INDArray a = Nd4j.valueArrayOf(new long[] {2, 1, 4, 4}, 60_000, DataType.FLOAT16);
    assertEquals(a, BatchLinalg.of(a).lowRank(1));
    assertEquals(Nd4j.ones(DataType.INT32, 2, 1), BatchLinalg.of(a).rank());
  }

  @Example
  void badInputIsNamed() {
    INDArray a = Nd4j.ones(DataType.FLOAT, 2, 2, 2);
    assertRefused("cutOff", () -> BatchLinalg.of(a).rank(Double.NaN));
    assertRefused("rank 3 exceeds", () -> BatchLinalg.of(a).lowRank(3));
    assertRefused("cast it", () -> BatchLinalg.of(a.castTo(DataType.INT32)));
    assertRefused("defaults", () -> BatchLinalg.of(a, SvdOptions.builder().rank(1).build()));
    a.putScalar(1, 0, 0, Double.NaN);
    assertRefused(ArithmeticException.class, "matrix 1", BatchLinalg.of(a)::pseudoInverse);
  }
}
