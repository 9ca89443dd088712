package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.Arrays;
import java.util.Map;
import java.util.Random;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** Gradients of a scalar loss, from SameDiff and from finite differences. */
final class Gradients {
  private static final double STEP = 1e-6;

  private Gradients() {}

  private static SameDiff graphOf(INDArray a, UnaryOperator<SDVariable> loss) {
    SameDiff graph = SameDiff.create();
    long[] unknown = new long[a.rank()];
    Arrays.fill(unknown, -1);
    loss.apply(graph.placeHolder("a", a.dataType(), unknown)).rename("loss").markAsLoss();
    return graph;
  }

  static double[] backward(INDArray a, UnaryOperator<SDVariable> loss) {
    SameDiff graph = graphOf(a, loss);
    graph.createGradFunction("a");
    INDArray gradient = graph.calculateGradients(Map.of("a", a), "a").get("a");
    assertArrayEquals(a.shape(), gradient.shape());
    assertTrue(gradient.dataType() == a.dataType(), "the gradient has the input's type");
    return Scalar.entriesOf(gradient);
  }

  /** In these entries, counted in 'c' order. */
  static double[] finiteDifferences(INDArray a, UnaryOperator<SDVariable> loss, int[] entries) {
    SameDiff graph = graphOf(a, loss);
    double[] gradient = new double[entries.length];
    for (int i = 0; i < gradient.length; i++) {
      for (int sign : new int[] {1, -1}) {
        double[] moved = Scalar.entriesOf(a);
        moved[entries[i]] += sign * STEP;
        INDArray input = Nd4j.createFromArray(moved).reshape('c', a.shape());
        double value = graph.outputSingle(Map.of("a", input), "loss").sumNumber().doubleValue();
        gradient[i] += sign * value / (2 * STEP);
      }
    }
    return gradient;
  }

  static void assertMatchesFiniteDifferences(INDArray a, UnaryOperator<SDVariable> loss) {
    int[] all = IntStream.range(0, (int) a.length()).toArray();
    assertClose(finiteDifferences(a, loss, all), backward(a, loss), 1e-6);
  }

  /** Relative to the largest expected entry. */
  static void assertClose(double[] expected, double[] actual, double tolerance) {
    double largest = Arrays.stream(expected).map(Math::abs).max().orElseThrow();
    assertTrue(largest > 0 && Double.isFinite(largest), "the expected gradient says something");
    assertArrayEquals(expected, actual, tolerance * largest);
  }

  /** Sums the entries with fixed weights that 16 bits hold exactly. */
  static SDVariable weighted(SDVariable x, long... shape) {
    int count = (int) Arrays.stream(shape).reduce(1, Math::multiplyExact);
    double[] weights = new Random(count).ints(count, -16, 17).mapToDouble(w -> w / 8.0).toArray();
    INDArray array = Nd4j.createFromArray(weights).reshape('c', shape).castTo(x.dataType());
    return x.mul(x.getSameDiff().constant(array)).sum();
  }

  /** Two matrices with these singular values and random vectors. */
  static INDArray withValues(int rows, int columns, double... values) {
    Random random = new Random(31L * rows + columns);
    return Scalar.DOUBLE.pack(
        new Size(2, rows, columns)
            .fill(() -> Matrix.withValues(rows, columns, values, false, random)));
  }

  static INDArray diagonal(DataType type, double... values) {
    return Nd4j.diag(Nd4j.createFromArray(values)).castTo(type);
  }
}
