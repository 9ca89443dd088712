package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/** Matrices of the kinds that broke other solvers. */
interface HardCaseChecks extends SuiteSetup {

  /** Small, blocked, tall and wide. */
  List<Size> HARD_SIZES =
      List.of(new Size(3, 6, 6), new Size(1, 50, 50), new Size(1, 130, 11), new Size(1, 19, 70));

  @TestFactory
  default Stream<DynamicTest> recordedCases() throws IOException {
    JsonNode file = new ObjectMapper().readTree(getClass().getResource("hard-matrices.json"));
    List<DynamicTest> tests = new ArrayList<>();
    for (JsonNode entry : file.get("cases")) {
      for (String prefix : List.of("", "COMPLEX_")) {
        Scalar scalar = Scalar.valueOf(prefix + entry.get("type").asText());
        tests.add(test(entry.get("name").asText() + ", " + scalar, () -> check(entry, scalar)));
      }
    }
    return tests.stream();
  }

  private void check(JsonNode entry, Scalar scalar) {
    JsonNode rows = entry.get("rows");
    Matrix real =
        Matrix.of(rows.size(), rows.get(0).size(), (i, j) -> rows.get(i).get(j).asDouble());
    List<Matrix> batch = List.of(HardKind.withPhases(scalar, real));
    if (entry.has("info")) {
      onEveryRoute(route -> assertSpoiled(route.run(scalar.pack(batch), scalar.options()), 0));
      return;
    }
    JsonNode values = entry.get("singularValues");
    double[] reference =
        IntStream.range(0, values.size()).mapToDouble(i -> values.get(i).asDouble()).toArray();
    Sample sample = Sample.of(scalar, batch, matrix -> reference);
    assertAccurateOnEveryRoute(sample);
    if (entry.has("relative")) {
      onEveryRoute(route -> sample.assertRelativelyAccurate(sample.run(route)));
      // The decimal reference of the other graded tests must agree with these 120-digit values.
      double[] decimal = Reference.exactValues(batch.get(0));
      for (int i = 0; i < decimal.length; i++) {
        assertEquals(reference[i], decimal[i], Math.ulp(reference[i]));
      }
    }
  }

  @TestFactory
  default Stream<DynamicTest> hardKinds() {
    return hardKindTests(HARD_SIZES);
  }

  /** Neighbours in one SIMD register or block need different scales and numbers of sweeps. */
  @TestFactory
  default Stream<DynamicTest> hardKindsShareABatch() {
    return tests(
        "every kind",
        List.of(new Size(1, 7, 5), new Size(1, 12, 12)),
        (scalar, size, random) -> {
          List<Matrix> batch =
              Stream.of(HardKind.values())
                  .map(kind -> kind.sample(scalar, size.rows(), size.columns(), random))
                  .toList();
          assertAccurateOnEveryRoute(Sample.of(scalar, batch));
        });
  }

  /** S is subnormal too, so its own rounding rules out e1 and e4. */
  @TestFactory
  default Stream<DynamicTest> subnormalEntries() {
    return tests(
        "subnormal",
        HARD_SIZES,
        (scalar, size, random) -> {
          double step = scalar.pick(Float.MIN_VALUE, Double.MIN_VALUE);
          Matrix dense = Matrix.gaussian(size.rows(), size.columns(), scalar.complex, random);
          Sample sample = Sample.of(scalar, List.of(dense.map(x -> Math.rint(1000 * x) * step)));
          onEveryRoute(
              route -> {
                SvdResult result = sample.run(route);
                assertArrayEquals(
                    sample.references().get(0), Scalar.entriesOf(result.s()), 2 * step);
                for (INDArray factor : List.of(result.u(), result.v())) {
                  double error = Accuracy.orthogonality(scalar.unpack(factor).get(0));
                  sample.assertUnder("e2 or e3", 0, error, Sample.THRESHOLD);
                }
              });
        });
  }

  @TestFactory
  default Stream<DynamicTest> nonFiniteEntriesSpoilOnlyTheirMatrix() {
    double[] poisons = {Double.NaN, Double.POSITIVE_INFINITY, Double.NEGATIVE_INFINITY};
    return tests(
        "NaN and Inf",
        HARD_SIZES,
        (scalar, size, random) -> {
          Size five = new Size(5, size.rows(), size.columns());
          Sample clean = sample(Family.RANDOM, scalar, five, random);
          List<Matrix> batch = clean.matrices().stream().map(scalar::round).toList();
          batch.get(0).real[0][0] = poisons[0];
          batch.get(2).real[size.columns() - 1][size.rows() - 1] = poisons[1];
          (scalar.complex ? batch.get(4).imaginary : batch.get(4).real)[1][2] = poisons[2];
          onEveryRoute(
              route -> {
                SvdResult expected = clean.run(route);
                SvdResult result = route.run(scalar.pack(batch), scalar.options());
                IntStream.of(0, 2, 4).forEach(matrix -> assertSpoiled(result, matrix));
                for (int matrix : new int[] {1, 3}) {
                  assertEquals(expected.sweeps(matrix), result.sweeps(matrix));
                  assertArrayEquals(factorsOf(expected, matrix), factorsOf(result, matrix));
                }
              });
        });
  }

  private static void assertSpoiled(SvdResult result, int matrix) {
    assertEquals(SvdResult.NOT_FINITE, result.sweeps(matrix));
    assertTrue(Arrays.stream(factorsOf(result, matrix)).allMatch(Double::isNaN), "all is NaN");
  }

  private static double[] factorsOf(SvdResult result, int matrix) {
    return Stream.of(result.s(), result.u(), result.v())
        .flatMapToDouble(
            factor -> {
              int each = (int) (factor.length() / factor.size(0));
              return Arrays.stream(Scalar.entriesOf(factor), matrix * each, (matrix + 1) * each);
            })
        .toArray();
  }
}
