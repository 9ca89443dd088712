package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertSame;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.indexing.INDArrayIndex;
import org.nd4j.linalg.indexing.NDArrayIndex;

/** The result does not depend on how the arrays lie in memory. */
interface LayoutChecks extends SuiteSetup {
  double PADDING = 777;

  List<Size> LAYOUT_SIZES =
      List.of(new Size(18, 4, 4), new Size(6, 3, 7), new Size(2, 35, 34), new Size(2, 60, 5));

  static void assertSameBits(INDArray[] expected, INDArray[] actual) {
    assertEquals(expected.length, actual.length);
    for (int i = 0; i < expected.length; i++) {
      assertArrayEquals(Scalar.entriesOf(expected[i]), Scalar.entriesOf(actual[i]), "output " + i);
    }
  }

  private static INDArray[] exec(Route route, Scalar scalar, INDArray a, INDArray... outputs) {
    BatchSvd op = new BatchSvd(a, route.options(scalar.options()));
    op.addOutputArgument(outputs);
    return route.take(0, () -> Nd4j.exec(op));
  }

  /** Room for a view that starts at 1 and takes every second entry on each axis. */
  private static INDArray padded(INDArray like) {
    long[] shape = Arrays.stream(like.shape()).map(extent -> 2 * extent + 1).toArray();
    return Nd4j.valueArrayOf(shape, PADDING, like.dataType());
  }

  private static INDArray oddEntries(INDArray padded) {
    return padded.get(
        Arrays.stream(padded.shape())
            .mapToObj(extent -> NDArrayIndex.interval(1, 2, extent))
            .toArray(INDArrayIndex[]::new));
  }

  @TestFactory
  default Stream<DynamicTest> inputsOfAnyOrderAndStrides() {
    return tests(
        "input views",
        LAYOUT_SIZES,
        (scalar, size, random) -> {
          INDArray a = sample(Family.RANDOM, scalar, size, random).array();
          double[] before = Scalar.entriesOf(a);
          int[] swap = scalar.complex ? new int[] {0, 2, 1, 3} : new int[] {0, 2, 1};
          List<INDArray> views =
              List.of(
                  a.dup('f'),
                  a.permute(swap).dup('c').permute(swap),
                  oddEntries(padded(a)).assign(a));
          onEveryRoute(
              route -> {
                INDArray[] expected = exec(route, scalar, a);
                views.forEach(view -> assertSameBits(expected, exec(route, scalar, view)));
              });
          assertArrayEquals(before, Scalar.entriesOf(a));
          views.forEach(view -> assertArrayEquals(before, Scalar.entriesOf(view)));
        });
  }

  @TestFactory
  default Stream<DynamicTest> outputsOfAnyOrderAndStrides() {
    return tests(
        "output views",
        LAYOUT_SIZES,
        (scalar, size, random) -> {
          INDArray a = sample(Family.RANDOM, scalar, size, random).array();
          onEveryRoute(
              route -> {
                INDArray[] expected = exec(route, scalar, a);
                INDArray[] fortran =
                    Stream.of(expected).map(x -> x.dup('f').assign(9)).toArray(INDArray[]::new);
                assertSame(fortran[1], exec(route, scalar, a, fortran)[1]);
                assertSameBits(expected, fortran);

                List<INDArray> rooms = Stream.of(expected).map(LayoutChecks::padded).toList();
                INDArray[] views = rooms.stream().map(x -> oddEntries(x)).toArray(INDArray[]::new);
                assertSameBits(expected, exec(route, scalar, a, views));
                for (int i = 0; i < views.length; i++) {
                  double[] room = Scalar.entriesOf(rooms.get(i));
                  long written = Arrays.stream(room).filter(x -> x != PADDING).count();
                  assertEquals(views[i].length(), written, "entries written in output " + i);
                }
              });
        });
  }

  @TestFactory
  default Stream<DynamicTest> anyNumberOfBatchAxes() {
    return tests(
        "batch axes",
        List.of(new Size(1, 5, 3)),
        (scalar, size, random) -> {
          Sample twelve = sample(Family.RANDOM, scalar, new Size(12, 5, 3), random);
          long[] shape =
              scalar.complex ? new long[] {2, 3, 2, 5, 3, 2} : new long[] {2, 3, 2, 5, 3};
          INDArray nested = twelve.array().reshape('c', shape).dup('f');
          Sample one = sample(Family.RANDOM, scalar, size, random);
          onEveryRoute(
              route -> {
                SvdResult many = route.run(nested, scalar.options());
                assertArrayEquals(new long[] {2, 3, 2}, many.info().shape());
                twelve.assertAccurate(many);
                SvdResult single = route.run(one.array().slice(0), scalar.options());
                assertArrayEquals(new long[] {3}, single.s().shape());
                assertEquals(0, single.info().rank());
                one.assertAccurate(single);
              });
        });
  }

  @Test
  default void emptyInputsGiveEmptyResults() {
    long[][] shapes = {{0, 4, 3}, {2, 0, 3}, {2, 4, 0}, {2, 0, 0}};
    onEveryRoute(
        route -> {
          for (long[] shape : shapes) {
            long k = Math.min(shape[1], shape[2]);
            SvdResult result = route.run(Nd4j.create(DataType.FLOAT, shape), SvdOptions.builder());
            assertArrayEquals(new long[] {shape[0], k}, result.s().shape());
            assertArrayEquals(new long[] {shape[0], shape[1], k}, result.u().shape());
            assertArrayEquals(new long[] {shape[0], shape[2], k}, result.v().shape());
            assertArrayEquals(new double[(int) shape[0]], Scalar.entriesOf(result.info()));
            assertArrayEquals(shape, result.reconstruct().shape());
            INDArray[] allocatedByNd4j =
                exec(route, Scalar.FLOAT, Nd4j.create(DataType.FLOAT, shape));
            assertArrayEquals(result.u().shape(), allocatedByNd4j[1].shape());
          }
        });
  }

  @Test
  default void fullMatricesOfEmptyMatricesAreOrthogonal() {
    INDArray tall = Nd4j.create(DataType.DOUBLE, 2, 3, 0);
    INDArray wide = Nd4j.create(DataType.DOUBLE, 2, 0, 3);
    onEveryRoute(
        route -> {
          SvdOptions.Builder full = SvdOptions.builder().fullMatrices(true);
          for (INDArray basis : List.of(route.run(tall, full).u(), route.run(wide, full).v())) {
            assertArrayEquals(new long[] {2, 3, 3}, basis.shape());
            List<Matrix> both = Scalar.DOUBLE.unpack(basis);
            IntStream.of(0, 1)
                .forEach(b -> assertEquals(0, Accuracy.orthogonality(both.get(b)), 1e-15));
          }
        });
  }
}
