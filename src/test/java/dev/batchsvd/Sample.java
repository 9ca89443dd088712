package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.Arrays;
import java.util.List;
import java.util.function.Function;
import org.nd4j.linalg.api.ndarray.INDArray;

/** A batch, rounded to its type, with reference values; and the checks of a result against it. */
record Sample(Scalar scalar, List<Matrix> matrices, List<double[]> references, INDArray array) {
  static final double THRESHOLD = 30;
  static final double RELATIVE_THRESHOLD = 300;

  static Sample of(Scalar scalar, List<Matrix> batch) {
    return of(scalar, batch, Reference::values);
  }

  static Sample of(Scalar scalar, List<Matrix> batch, Function<Matrix, double[]> reference) {
    List<Matrix> rounded = batch.stream().map(scalar::round).toList();
    return new Sample(
        scalar, rounded, rounded.stream().map(reference).toList(), scalar.pack(rounded));
  }

  SvdResult run(Route route) {
    return route.run(array, scalar.options());
  }

  /** Checks info, the order of S, and those of e1 to e4 that the options allow. */
  void assertAccurate(SvdResult result) {
    Vectors vectors = result.shapes().options().vectors();
    List<double[]> values = valuesOf(result);
    List<Matrix> u = vectors.hasLeft() ? scalar.unpack(result.u()) : null;
    List<Matrix> v = vectors.hasRight() ? scalar.unpack(result.v()) : null;
    for (int b = 0; b < matrices.size(); b++) {
      double[] s = values.get(b);
      assertTrue(result.sweeps(b) >= 0, "info is " + result.sweeps(b) + " for matrix " + b);
      for (int i = 0; i < s.length; i++) {
        assertTrue(s[i] >= (i + 1 < s.length ? s[i + 1] : 0), "S descends to zero or more");
      }
      assertUnder("e4", b, Accuracy.valueError(s, references.get(b)), THRESHOLD);
      if (u != null) {
        assertUnder("e2", b, Accuracy.orthogonality(u.get(b)), THRESHOLD);
      }
      if (v != null) {
        assertUnder("e3", b, Accuracy.orthogonality(v.get(b)), THRESHOLD);
      }
      if (u != null && v != null && s.length == references.get(b).length) {
        assertUnder("e1", b, Accuracy.residual(matrices.get(b), u.get(b), s, v.get(b)), THRESHOLD);
      }
    }
  }

  /** Checks each singular value against its own size. */
  void assertRelativelyAccurate(SvdResult result) {
    List<double[]> values = valuesOf(result);
    for (int b = 0; b < matrices.size(); b++) {
      for (int i = 0; i < values.get(b).length; i++) {
        double error = Math.abs(values.get(b)[i] / references.get(b)[i] - 1);
        assertUnder("the relative error of value " + i, b, error, RELATIVE_THRESHOLD);
      }
    }
  }

  List<double[]> valuesOf(SvdResult result) {
    double[] all = Scalar.entriesOf(result.s());
    int count = all.length / matrices.size();
    double[][] values = new double[matrices.size()][];
    Arrays.setAll(values, b -> Arrays.copyOfRange(all, b * count, (b + 1) * count));
    return List.of(values);
  }

  void assertUnder(String measure, int matrix, double error, double roundoffs) {
    double measured = error / scalar.unitRoundoff();
    assertTrue(
        measured < roundoffs,
        () -> "%s is %.4gu for matrix %d".formatted(measure, measured, matrix));
  }
}
