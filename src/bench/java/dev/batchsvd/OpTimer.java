package dev.batchsvd;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.api.ops.DynamicCustomOp;
import org.nd4j.linalg.factory.Nd4j;

/** Times whole calls of {@code Nd4j.exec} on one workload, and checks what they computed. */
final class OpTimer {
  static final double SECONDS_PER_TURN = 0.06;

  private static final int MOST_CHECKED = 16;

  /** Above this many entries, a matrix is checked on a sample of its triplets. */
  private static final int MOST_ENTRIES_CHECKED_WHOLE = 40_000;

  private final Workload workload;
  private final SvdOptions options;
  private final INDArray[] outputs;
  private long residentGrowth;

  OpTimer(Workload workload, SvdOptions.Builder options) {
    this.workload = workload;
    this.options = options.complex(workload.scalar().complex).build();
    // Writing to the outputs takes their page faults out of the timings.
    outputs =
        new BatchSvd(workload.array(), this.options)
            .calculateOutputShape().stream()
                .map(shape -> Nd4j.createUninitialized(shape.dataType(), shape.getShape()))
                .map(output -> output.assign(-1))
                .toArray(INDArray[]::new);
  }

  Workload workload() {
    return workload;
  }

  /** The best run of a turn, in seconds. As for the peers, one of over a second stands alone. */
  private static double best(Runnable call) {
    long best = Long.MAX_VALUE;
    long deadline = System.nanoTime() + (long) (SECONDS_PER_TURN * 1e9);
    for (int run = 0; run == 0 || (run == 1 && best < 1e9) || System.nanoTime() < deadline; run++) {
      long start = System.nanoTime();
      call.run();
      best = Math.min(best, System.nanoTime() - start);
    }
    return best / 1e9;
  }

  /** Includes whatever a back end has left queued. */
  private static INDArray[] execute(DynamicCustomOp op) {
    INDArray[] results = Nd4j.exec(op);
    Nd4j.getExecutioner().commit();
    return results;
  }

  void runOnce() {
    BatchSvd op = new BatchSvd(workload.array(), options);
    op.addOutputArgument(outputs);
    execute(op);
  }

  double seconds() {
    long before = ResidentMemory.resetPeak();
    double seconds = best(this::runOnce);
    residentGrowth = Math.max(residentGrowth, ResidentMemory.peak() - before);
    return seconds;
  }

  /** Without the time of what runs before each call. */
  double meanSeconds(Runnable beforeEach) {
    long total = 0;
    int runs = 0;
    for (; total < SECONDS_PER_TURN * 1e9; runs++) {
      beforeEach.run();
      long start = System.nanoTime();
      runOnce();
      total += System.nanoTime() - start;
    }
    return total / 1e9 / runs;
  }

  /** The most that a timed turn has raised the resident memory, in copies of the input. */
  double copiesInMemory() {
    return 1024.0 * residentGrowth / workload.array().length() / workload.scalar().type.width();
  }

  double secondsWithAllocation() {
    return best(
        () ->
            Arrays.stream(execute(new BatchSvd(workload.array(), options)))
                .forEach(INDArray::close));
  }

  /**
   * The largest of e1 to e4, in unit roundoffs, over matrices spread through the timed outputs.
   *
   * @throws IllegalStateException if it is not under the paper's threshold, or any matrix failed
   */
  double worstError() {
    int batch = workload.size().batch();
    int checked = workload.size().shorter() > 50 ? 1 : MOST_CHECKED;
    double worst = 0;
    for (int matrix = batch - 1; matrix >= 0; matrix -= Math.max(1, batch / checked)) {
      worst = Math.max(worst, errorOf(matrix));
    }
    return checked(worst);
  }

  /** Compares S of the last matrix with a peer's, which shows that both did the same work. */
  void checkValues(double[] reference) {
    double[] s = Scalar.entriesOf(outputs[0].slice(workload.size().batch() - 1));
    checked(Accuracy.valueError(s, reference));
  }

  private double checked(double error) {
    double roundoffs = error / workload.scalar().unitRoundoff();
    int leastInfo = outputs[outputs.length - 1].minNumber().intValue();
    if (!(roundoffs < Sample.THRESHOLD) || leastInfo < 0) {
      throw new IllegalStateException(
          "%s %s: error %.1fu, info %d"
              .formatted(workload.scalar(), workload.size(), roundoffs, leastInfo));
    }
    return roundoffs;
  }

  private double errorOf(int matrix) {
    boolean vectors = options.vectors() != Vectors.NONE;
    INDArray given = workload.array().slice(matrix);
    double[] s = Scalar.entriesOf(outputs[0].slice(matrix));
    if (!workload.scalar().complex && given.length() > MOST_ENTRIES_CHECKED_WHOLE) {
      return vectors
          ? sampledError(given, outputs[1].slice(matrix), s, outputs[2].slice(matrix))
          : 0;
    }
    Matrix a = workload.scalar().unpack(given).get(0);
    double error = Accuracy.valueError(s, Reference.values(a));
    if (!vectors) {
      return error;
    }
    Matrix u = workload.scalar().unpack(outputs[1].slice(matrix)).get(0);
    Matrix v = workload.scalar().unpack(outputs[2].slice(matrix)).get(0);
    for (Matrix factor : List.of(u, v)) {
      error = Math.max(error, Accuracy.orthogonality(factor));
    }
    return Math.max(error, Accuracy.residual(a, u, s, v));
  }

  /** e2, e3, and e1's like for A V = U S and its transpose, on triplets from first to last. */
  private static double sampledError(INDArray a, INDArray u, double[] s, INDArray v) {
    int[] picked =
        IntStream.range(0, MOST_CHECKED)
            .map(i -> i * (s.length - 1) / (MOST_CHECKED - 1))
            .toArray();
    return Math.max(errorOfSide(a, u, s, v, picked), errorOfSide(a.transpose(), v, s, u, picked));
  }

  private static double errorOfSide(INDArray a, INDArray u, double[] s, INDArray v, int[] picked) {
    INDArray some = u.getColumns(picked);
    INDArray residual = a.mmul(v.getColumns(picked));
    INDArray cosines = u.transpose().mmul(some);
    for (int k = 0; k < picked.length; k++) {
      residual.getColumn(k).subi(some.getColumn(k).mul(s[picked[k]]));
      cosines.putScalar(picked[k], k, cosines.getDouble(picked[k], k) - 1);
    }
    return Math.max(norm1(residual) / (a.columns() * norm1(a)), norm1(cosines) / u.rows());
  }

  /** NaN if any entry is. */
  private static double norm1(INDArray matrix) {
    return Arrays.stream(matrix.norm1(0).toDoubleVector()).reduce(0, Math::max);
  }
}
