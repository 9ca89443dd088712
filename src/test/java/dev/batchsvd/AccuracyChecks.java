package dev.batchsvd;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/** e1 to e4 on the six families, and relative accuracy on graded columns. */
interface AccuracyChecks extends SuiteSetup {

  /** No batch fills a whole number of SIMD registers. */
  List<Size> FAMILY_SIZES =
      List.of(
          new Size(19, 2, 2),
          new Size(19, 4, 4),
          new Size(17, 8, 8),
          new Size(7, 13, 5),
          new Size(7, 6, 15),
          new Size(5, 16, 16),
          new Size(3, 33, 33),
          new Size(2, 71, 45),
          new Size(2, 37, 66),
          new Size(2, 200, 17),
          new Size(1, 12, 300),
          new Size(1, 97, 97));

  List<Size> GRADED_SIZES =
      List.of(
          new Size(5, 4, 4),
          new Size(3, 9, 6),
          new Size(3, 5, 9),
          new Size(1, 34, 34),
          new Size(1, 150, 12),
          new Size(1, 18, 30));

  @TestFactory
  default Stream<DynamicTest> sixFamilies() {
    return familyTests(FAMILY_SIZES);
  }

  @TestFactory
  default Stream<DynamicTest> everyShapeUpToNineByNine() {
    List<Size> sizes =
        IntStream.range(0, 81).mapToObj(i -> new Size(3, 1 + i / 9, 1 + i % 9)).toList();
    return tests(
        "Gaussian",
        sizes,
        (scalar, size, random) ->
            assertAccurateOnEveryRoute(
                Sample.of(
                    scalar,
                    size.fill(
                        () ->
                            Matrix.gaussian(
                                size.rows(), size.columns(), scalar.complex, random)))));
  }

  /** The three spreads are mild, wider than 1/u, and wider than squares can hold. */
  @TestFactory
  default Stream<DynamicTest> gradedColumnsKeepEveryValue() {
    return Stream.of(new int[] {2, 3}, new int[] {6, 30}, new int[] {30, 300})
        .flatMap(
            decades ->
                tests(
                    "columns from 1e-%d to 1e%<d in FLOAT".formatted(decades[0]),
                    GRADED_SIZES,
                    (scalar, size, random) -> {
                      double spread = scalar.pick(decades[0], decades[1]);
                      List<Matrix> batch = size.fill(() -> graded(scalar, size, spread, random));
                      assertGradedOnEveryRoute(Sample.of(scalar, batch, Reference::exactValues));
                    }));
  }

  default void assertGradedOnEveryRoute(Sample sample) {
    onEveryRoute(
        route -> {
          for (Vectors vectors : List.of(Vectors.BOTH, Vectors.NONE)) {
            SvdResult result =
                route.run(sample.array(), sample.scalar().options().vectors(vectors));
            sample.assertAccurate(result);
            sample.assertRelativelyAccurate(result);
          }
        });
  }

  /** B D in shuffled order, where the min(m, n) largest columns have a condition number of 3. */
  private static Matrix graded(Scalar scalar, Size size, double decades, Random random) {
    int rows = size.rows();
    int columns = size.columns();
    double[] values = random.doubles(size.shorter(), 1, 3).toArray();
    Matrix leading = Matrix.withValues(rows, size.shorter(), values, scalar.complex, random);
    Matrix rest = Matrix.gaussian(rows, columns, scalar.complex, random).map(x -> x / rows);
    List<Integer> places = new ArrayList<>(IntStream.range(0, columns).boxed().toList());
    Collections.shuffle(places, random);
    Matrix b =
        Matrix.of(
            rows,
            columns,
            (i, j) -> (places.get(j) < rows ? leading : rest).real[places.get(j)][i],
            (i, j) -> (places.get(j) < rows ? leading : rest).imaginary[places.get(j)][i]);
    return b.timesDiagonal(
        places.stream()
            .mapToDouble(place -> Math.pow(10, decades * (1 - 2.0 * place / (columns - 1))))
            .toArray());
  }
}
