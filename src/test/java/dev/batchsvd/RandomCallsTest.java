package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;

/** Calls with the op's own choice of path, at sizes between those of the suite. */
class RandomCallsTest {

  @Property(seed = "1", tries = 300)
  void anyMixOfMatricesIsAccurate(
      @ForAll Scalar scalar,
      @ForAll @IntRange(min = 1, max = 70) int rows,
      @ForAll @IntRange(min = 1, max = 70) int columns,
      @ForAll @IntRange(min = 1, max = 6) int count,
      @ForAll Vectors vectors,
      @ForAll boolean full,
      @ForAll long seed) {
    Random random = new Random(seed);
    List<Matrix> batch =
        Stream.generate(() -> anyMatrix(scalar, rows, columns, random)).limit(count).toList();
    Sample sample = Sample.of(scalar, batch);
    SvdOptions options = scalar.options().vectors(vectors).fullMatrices(full).build();
    sample.assertAccurate(BatchSvd.decompose(sample.array(), options));
  }

  @Property(seed = "2", tries = 100)
  void powersOfTwoScaleOnlyTheValues(
      @ForAll Scalar scalar,
      @ForAll @IntRange(min = 1, max = 40) int rows,
      @ForAll @IntRange(min = 1, max = 40) int columns,
      @ForAll @IntRange(min = -70, max = 70) int exponent) {
    Matrix matrix = Matrix.gaussian(rows, columns, scalar.complex, new Random(exponent));
    SvdOptions options = scalar.options().build();
    SvdResult plain = BatchSvd.decompose(scalar.pack(List.of(matrix)), options);
    SvdResult scaled =
        BatchSvd.decompose(scalar.pack(List.of(matrix.map(x -> Math.scalb(x, exponent)))), options);
    double[] values = Scalar.entriesOf(scaled.s());
    Arrays.setAll(values, i -> Math.scalb(values[i], -exponent));
    assertArrayEquals(
        Scalar.entriesOf(plain.s()), values, Sample.THRESHOLD * scalar.unitRoundoff() * values[0]);
  }

  private static Matrix anyMatrix(Scalar scalar, int rows, int columns, Random random) {
    return random.nextBoolean()
        ? Family.values()[random.nextInt(Family.values().length)].sample(
            scalar, rows, columns, random)
        : HardKind.values()[random.nextInt(HardKind.values().length)].sample(
            scalar, rows, columns, random);
  }
}
