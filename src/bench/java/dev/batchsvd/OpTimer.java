package dev.batchsvd;

import java.util.List;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.api.ops.DynamicCustomOp;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.indexing.NDArrayIndex;

/** Times whole calls of {@code Nd4j.exec} on one workload, and checks what they computed. */
final class OpTimer {
  static final double SECONDS_PER_TURN = 0.1;

  private static final int MOST_CHECKED = 32;

  private final Workload workload;
  private final SvdOptions options;
  private final INDArray[] outputs;

  OpTimer(Workload workload, SvdOptions.Builder options) {
    this.workload = workload;
    this.options = options.complex(workload.scalar().complex).build();
    outputs = Nd4j.exec(new BatchSvd(workload.array(), this.options));
  }

  /** The best of at least three runs, in seconds. */
  private static double best(Runnable call) {
    long best = Long.MAX_VALUE;
    long deadline = System.nanoTime() + (long) (SECONDS_PER_TURN * 1e9);
    for (int run = 0; run < 3 || System.nanoTime() < deadline; run++) {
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

  private static void executeAndFree(DynamicCustomOp op) {
    for (INDArray result : execute(op)) {
      result.close();
    }
  }

  void runOnce() {
    BatchSvd op = new BatchSvd(workload.array(), options);
    op.addOutputArgument(outputs);
    execute(op);
  }

  double seconds() {
    return best(this::runOnce);
  }

  double secondsWithAllocation() {
    return best(() -> executeAndFree(new BatchSvd(workload.array(), options)));
  }

  /** By name, as ND4J's Svd class asks for too few outputs. The arguments mean: thin, with U, V. */
  private static DynamicCustomOp stockSvd(INDArray a) {
    return DynamicCustomOp.builder("svd").addInputs(a).addIntegerArguments(0, 1, 16).build();
  }

  /** ND4J's own op, scaled up from 20 matrices. NaN from 16 columns up, where it throws. */
  double secondsOfStockSvd() {
    if (workload.size().shorter() >= 16) {
      return Double.NaN;
    }
    int count = Math.min(20, workload.size().batch());
    INDArray few = workload.array().get(NDArrayIndex.interval(0, count)).dup();
    return best(() -> executeAndFree(stockSvd(few))) / count * workload.size().batch();
  }

  /**
   * The largest of e1 to e4, in unit roundoffs, over matrices spread through the timed outputs.
   *
   * @throws IllegalStateException if it is not under the paper's threshold, or any matrix failed
   */
  double worstError() {
    int batch = workload.size().batch();
    int checked = workload.size().shorter() > 100 ? 2 : MOST_CHECKED;
    double worst = 0;
    for (int matrix = batch - 1; matrix >= 0; matrix -= Math.max(1, batch / checked)) {
      worst = Math.max(worst, errorOf(matrix) / workload.scalar().unitRoundoff());
    }
    int leastInfo = outputs[outputs.length - 1].minNumber().intValue();
    if (!(worst < Sample.THRESHOLD) || leastInfo < 0) {
      throw new IllegalStateException(
          "%s %s: error %.1fu, info %d"
              .formatted(workload.scalar(), workload.size(), worst, leastInfo));
    }
    return worst;
  }

  private double errorOf(int matrix) {
    Matrix a = workload.matrices().get(matrix);
    double[] s = Scalar.entriesOf(outputs[0].slice(matrix));
    double error = Accuracy.valueError(s, Reference.values(a));
    if (options.vectors() == Vectors.NONE) {
      return error;
    }
    Matrix u = workload.scalar().unpack(outputs[1].slice(matrix)).get(0);
    Matrix v = workload.scalar().unpack(outputs[2].slice(matrix)).get(0);
    for (Matrix vectors : List.of(u, v)) {
      error = Math.max(error, Accuracy.orthogonality(vectors));
    }
    return Math.max(error, Accuracy.residual(a, u, s, v));
  }
}
