package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;

/** Each option, the 16-bit types and the sign rule. */
interface OptionChecks extends SuiteSetup {

  List<Size> OPTION_SIZES =
      List.of(
          new Size(5, 5, 5),
          new Size(3, 4, 9),
          new Size(2, 40, 36),
          new Size(2, 70, 6),
          new Size(1, 20, 45));

  /** Values this far apart fix the vectors, up to their signs, to a few hundred roundoffs. */
  private static Sample separated(Scalar scalar, Size size, Random random) {
    double[] values = IntStream.range(0, size.shorter()).mapToDouble(i -> i + 2).toArray();
    return Sample.of(
        scalar,
        size.fill(
            () -> Matrix.withValues(size.rows(), size.columns(), values, scalar.complex, random)));
  }

  /** The leading columns agree far more closely than a wrong sign or column would let them. */
  private static void assertSameVectors(Scalar scalar, INDArray expected, INDArray actual) {
    List<Matrix> wanted = scalar.unpack(expected);
    List<Matrix> found = scalar.unpack(actual);
    for (int b = 0; b < wanted.size(); b++) {
      int count = Math.min(wanted.get(b).columns, found.get(b).columns);
      Matrix difference = wanted.get(b).leadingColumns(count).minus(found.get(b));
      assertEquals(0, difference.largestPart(), 4 * Math.sqrt(scalar.unitRoundoff()));
    }
  }

  private static void assertMatches(Sample sample, SvdResult whole, SvdResult part) {
    sample.assertAccurate(part);
    Vectors vectors = part.shapes().options().vectors();
    if (vectors.hasLeft()) {
      assertSameVectors(sample.scalar(), whole.u(), part.u());
    }
    if (vectors.hasRight()) {
      assertSameVectors(sample.scalar(), whole.v(), part.v());
    }
  }

  @TestFactory
  default Stream<DynamicTest> signsFollowOneRule() {
    return tests(
        "sign rule",
        OPTION_SIZES,
        (scalar, size, random) -> {
          Sample sample = separated(scalar, size, random);
          Matrix weights = Matrix.of(1, size.shorter(), (i, j) -> 1 / (j + Math.PI));
          onEveryRoute(
              route -> {
                SvdResult result = sample.run(route);
                INDArray shorter = size.rows() >= size.columns() ? result.v() : result.u();
                for (Matrix factor : scalar.unpack(shorter)) {
                  Matrix sums = weights.times(factor);
                  for (int j = 0; j < sums.columns; j++) {
                    assertTrue(sums.real[j][0] > 0, "the weighted sum is positive");
                    assertEquals(0, sums.imaginary[j][0], Sample.THRESHOLD * scalar.unitRoundoff());
                  }
                }
              });
        });
  }

  @TestFactory
  default Stream<DynamicTest> everyChoiceOfOutputsMatchesTheWhole() {
    return tests(
        "vectors, rank and fullMatrices",
        OPTION_SIZES,
        (scalar, size, random) -> {
          Sample sample = separated(scalar, size, random);
          SvdResult whole = sample.run(routes().get(0));
          onEveryRoute(
              route -> {
                for (Vectors vectors : Vectors.values()) {
                  for (SvdOptions.Builder options :
                      List.of(
                          scalar.options(),
                          scalar.options().rank(2),
                          scalar.options().fullMatrices(true))) {
                    assertMatches(
                        sample, whole, route.run(sample.array(), options.vectors(vectors)));
                  }
                }
              });
        });
  }

  @TestFactory
  default Stream<DynamicTest> basesAreCompletedWithEveryChoiceOfOutputs() {
    return tests(
        "rank three",
        OPTION_SIZES,
        (scalar, size, random) -> {
          Matrix matrix =
              HardKind.REPEATED_COLUMNS.sample(scalar, size.rows(), size.columns(), random);
          Sample sample = Sample.of(scalar, List.of(matrix, matrix.map(x -> 0)));
          List<SvdOptions.Builder> choices =
              List.of(
                  scalar.options().vectors(Vectors.LEFT),
                  scalar.options().vectors(Vectors.RIGHT),
                  scalar.options().rank(4),
                  scalar.options().fullMatrices(true));
          onEveryRoute(
              route -> choices.forEach(c -> sample.assertAccurate(route.run(sample.array(), c))));
        });
  }

  @TestFactory
  default Stream<DynamicTest> sweepOptionsTakeEffect() {
    return tests(
        "maxSweeps, tolerance and innerSweeps",
        List.of(new Size(3, 12, 12), new Size(1, 48, 48)),
        (scalar, size, random) -> {
          Sample sample = sample(Family.RANDOM, scalar, size, random);
          INDArray a = sample.array();
          onEveryRoute(
              route -> {
                sample.assertAccurate(route.run(a, scalar.options().innerSweeps(3)));
                int needed = sample.run(route).sweeps(0);
                SvdResult enough = route.run(a, scalar.options().maxSweeps(Math.max(needed, 1)));
                assertEquals(needed, enough.sweeps(0));
                if (route.solver() == Solver.PLAIN) {
                  assertLastIterate(sample, route.run(a, scalar.options().maxSweeps(1)));
                  double cosine = 0.01;
                  SvdResult loose =
                      route.run(a, scalar.options().tolerance(cosine / scalar.unitRoundoff()));
                  // Which factor is swept depends on the route.
                  double worst =
                      Math.max(worstCosine(scalar, loose.u()), worstCosine(scalar, loose.v()));
                  // The test bounds the real and imaginary parts before the sign rule turns them.
                  assertTrue(
                      worst > cosine / 100 && worst < cosine * 1.5, "the worst cosine is " + worst);
                }
              });
        });
  }

  private static double worstCosine(Scalar scalar, INDArray factors) {
    Matrix q = scalar.unpack(factors).get(0);
    return Matrix.identity(q.columns).minus(q.adjoint().times(q)).largestPart();
  }

  /** One factor is not orthogonal yet, but they still multiply to A. */
  private static void assertLastIterate(Sample sample, SvdResult result) {
    assertEquals(SvdResult.NOT_CONVERGED, result.sweeps(0));
    Matrix u = sample.scalar().unpack(result.u()).get(0);
    Matrix v = sample.scalar().unpack(result.v()).get(0);
    double error =
        Accuracy.residual(sample.matrices().get(0), u, sample.valuesOf(result).get(0), v);
    sample.assertUnder("e1 of the last iterate", 0, error, Sample.THRESHOLD);
  }

  @TestFactory
  default Stream<DynamicTest> halfTypesAreComputedInFloat() {
    return tests(
        "16 bits",
        OPTION_SIZES,
        (scalar, size, random) -> {
          // The two precisions of the suite stand for the two 16-bit types here.
          DataType type = scalar.type == DataType.FLOAT ? DataType.FLOAT16 : DataType.BFLOAT16;
          double roundoff = scalar.pick(0x1p-11, 0x1p-8);
          INDArray a = separated(scalar, size, random).array().castTo(type);
          onEveryRoute(
              route -> {
                SvdResult narrow = route.run(a, scalar.options());
                SvdResult wide = route.run(a.castTo(DataType.FLOAT), scalar.options());
                assertRounded(wide.s(), narrow.s(), type, roundoff);
                assertRounded(wide.u(), narrow.u(), type, roundoff);
                assertRounded(wide.v(), narrow.v(), type, roundoff);
                assertArrayEquals(Scalar.entriesOf(wide.info()), Scalar.entriesOf(narrow.info()));
              });
        });
  }

  private static void assertRounded(
      INDArray wide, INDArray narrow, DataType type, double roundoff) {
    assertEquals(type, narrow.dataType());
    double[] expected = Scalar.entriesOf(wide);
    double[] actual = Scalar.entriesOf(narrow);
    double halfOfSmallestHalf = 0x1p-25;
    for (int i = 0; i < expected.length; i++) {
      assertEquals(
          expected[i], actual[i], Math.max(roundoff * Math.abs(expected[i]), halfOfSmallestHalf));
    }
  }
}
