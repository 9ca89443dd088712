package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

class CpuSuiteTest extends SvdSuite {
  private static final List<String> SUPPORTED =
      NativeOverrides.INSTRUCTION_SETS.stream().filter(CpuSuiteTest::runsHere).toList();

  private static boolean runsHere(String instructionSet) {
    boolean runs = NativeOverrides.selectInstructionSet(instructionSet);
    NativeOverrides.reset();
    return runs;
  }

  @Override
  public List<Route> routes() {
    return SUPPORTED.stream().flatMap(name -> Route.all(name).stream()).toList();
  }

  /** An instruction set that the suite had to leave out shows as a skipped test. */
  @ParameterizedTest
  @ValueSource(strings = {"baseline", "avx2", "avx512"})
  void reportsTheInstructionSetInUse(String name) {
    assumeTrue(SUPPORTED.contains(name), "this processor lacks " + name);
    assertEquals(name, Route.automatic(name).take(0, BatchSvd::instructionSet));
  }

  /** With more threads than matrices, the threads share one matrix. */
  @TestFactory
  Stream<DynamicTest> sameBitsAtEveryThreadCount() {
    return tests(
        "threads",
        List.of(
            new Size(70, 6, 6), new Size(3, 40, 40), new Size(1, 110, 100), new Size(1, 700, 20)),
        (scalar, size, random) -> {
          INDArray a = sample(Family.LOGRAND, scalar, size, random).array();
          onEveryRoute(
              route -> {
                SvdOptions options = route.options(scalar.options());
                INDArray[] expected = route.take(1, () -> Nd4j.exec(new BatchSvd(a, options)));
                for (int threads : new int[] {2, 5}) {
                  LayoutChecks.assertSameBits(
                      expected, route.take(threads, () -> Nd4j.exec(new BatchSvd(a, options))));
                }
              });
        });
  }
}
