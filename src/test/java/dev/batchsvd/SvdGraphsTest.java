package dev.batchsvd;

import static dev.batchsvd.Gradients.assertClose;
import static dev.batchsvd.Gradients.assertMatchesFiniteDifferences;
import static dev.batchsvd.Gradients.backward;
import static dev.batchsvd.Gradients.diagonal;
import static dev.batchsvd.Gradients.weighted;
import static dev.batchsvd.Gradients.withValues;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.batchsvd.graph.SvdGraphs;
import java.util.Arrays;
import java.util.Map;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

class SvdGraphsTest {
  private static final UnaryOperator<SDVariable> NUCLEAR_NORMS =
      x -> SvdGraphs.nuclearNorm(x).sum();

  private static UnaryOperator<SDVariable> lossOnRankTwo(INDArray a) {
    return x -> weighted(SvdGraphs.lowRank(x, 2), a.shape());
  }

  static Stream<INDArray> matricesWithAGapAfterTwo() {
    return Stream.of(
        diagonal(DataType.DOUBLE, 3, 3, 1, 1),
        withValues(4, 4, 3, 3, 1, 1),
        withValues(6, 4, 3, 3, 0, 0),
        withValues(4, 5, 3, 3 + 3e-14, 1, 1 + 2e-14),
        withValues(5, 3, 3, 2, 1),
        withValues(3, 5, 3, 2, 1).reshape(2, 1, 3, 5),
        withValues(4, 2, 3, 0),
        Nd4j.zeros(DataType.DOUBLE, 2, 3));
  }

  @ParameterizedTest(name = "{index}")
  @MethodSource("matricesWithAGapAfterTwo")
  void lowRankHasItsGradientWhereValuesRepeat(INDArray a) {
    assertMatchesFiniteDifferences(a, lossOnRankTwo(a));
  }

  @Test
  void lowRankDropsTheSmallValues() {
    SDVariable a = SameDiff.create().constant(diagonal(DataType.DOUBLE, 1, 3, 1, 3));
    assertArrayEquals(
        Scalar.entriesOf(diagonal(DataType.DOUBLE, 0, 3, 0, 3)),
        Scalar.entriesOf(SvdGraphs.lowRank(a, 2).eval()),
        1e-15);
  }

  @Test
  void lowRankJoinsOtherUsesOfItsInputAndOutput() {
    assertMatchesFiniteDifferences(
        withValues(4, 4, 3, 3, 1, 0.5),
        x -> {
          SDVariable scaled = x.mul(1.5);
          SDVariable three = SvdGraphs.lowRank(scaled, 3);
          return weighted(SvdGraphs.lowRank(three, 2).mul(scaled).add(three), 2, 4, 4);
        });
    assertMatchesFiniteDifferences(withValues(3, 3, 3, 2, 1), x -> SvdGraphs.lowRank(x, 1));
  }

  /** The approximation scales with its input, so its gradient does not change. */
  @ParameterizedTest
  @CsvSource({"FLOAT, 1e19, 1e-5", "FLOAT, 1e-30, 1e-5", "DOUBLE, 1e300, 1e-13", "HALF, 1, 0.01"})
  void lowRankTakesEveryScale(DataType type, double scale, double tolerance) {
    INDArray a = withValues(5, 4, 3, 3, 1, 1);
    assertClose(
        backward(a, lossOnRankTwo(a)),
        backward(a.mul(scale).castTo(type), lossOnRankTwo(a)),
        tolerance);
  }

  @Test
  void tieAcrossTheCutGivesAFiniteGradient() {
    INDArray a = withValues(4, 4, 3, 2, 2, 1);
    assertTrue(Arrays.stream(backward(a, lossOnRankTwo(a))).allMatch(g -> Math.abs(g) < 10));
  }

  @Test
  void lowRankRefusesABadRankAndLeavesTheGraphAlone() {
    SameDiff graph = SameDiff.create();
    SDVariable a = graph.placeHolder("a", DataType.FLOAT, -1, 4, 3);
    assertThrows(IllegalArgumentException.class, () -> SvdGraphs.lowRank(a, 0));
    assertThrows(IllegalArgumentException.class, () -> SvdGraphs.lowRank(a, 4));
    assertEquals(0, graph.ops().length);
  }

  @Test
  void nuclearNormSumsTheValues() {
    INDArray a = withValues(5, 3, 2, 2, 0.5);
    SDVariable norm =
        SvdGraphs.nuclearNorm(SameDiff.create().placeHolder("a", a.dataType(), -1, 5, 3));
    assertArrayEquals(new double[] {4.5, 4.5}, Scalar.entriesOf(norm.eval(Map.of("a", a))), 1e-14);
    assertMatchesFiniteDifferences(a, x -> weighted(SvdGraphs.nuclearNorm(x), 2));
    assertMatchesFiniteDifferences(a.slice(0).dup(), SvdGraphs::nuclearNorm);
  }

  @ParameterizedTest
  @CsvSource({"3, 1", "1, 3", "1, 1"})
  void singleRowsAndColumns(int rows, int columns) {
    INDArray batch = withValues(rows, columns, 2);
    for (INDArray a : new INDArray[] {batch, batch.slice(0).dup()}) {
      assertMatchesFiniteDifferences(a, NUCLEAR_NORMS);
      assertMatchesFiniteDifferences(a, x -> weighted(SvdGraphs.lowRank(x, 1), a.shape()));
    }
  }

  @ParameterizedTest
  @CsvSource({"HALF", "BFLOAT16", "FLOAT"})
  void nuclearNormKeepsTheType(DataType type) {
    INDArray a = withValues(5, 3, 3, 2, 1);
    assertClose(backward(a, NUCLEAR_NORMS), backward(a.castTo(type), NUCLEAR_NORMS), 0.02);
  }
}
