package dev.batchsvd.examples;

import dev.batchsvd.BatchLinalg;
import dev.batchsvd.graph.SvdGraphs;
import java.util.Arrays;
import java.util.Map;
import java.util.Random;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.autodiff.samediff.TrainingConfig;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.schedule.ExponentialSchedule;
import org.nd4j.linalg.schedule.ScheduleType;

/** Fits a linear map of rank 2 to noisy data, with and without a nuclear-norm penalty. */
public final class NuclearNormExample {
  private static final int INPUTS = 12;
  private static final int OUTPUTS = 10;
  private static final int TRUE_RANK = 2;
  private static final int SAMPLES = 40;
  private static final int STEPS = 250;

  /** Gradient steps leave small values near zero, not at it, so the rank needs a cut-off. */
  private static final double RANK_CUT_OFF = 1e-3;

  /** The rank of the trained weights, and their mean squared error on unseen, noise-free data. */
  public record Fit(int rank, double testError) {}

  private NuclearNormExample() {}

  /** Prints both fits. */
  public static void main(String[] args) {
    for (double penalty : new double[] {0, 0.07}) {
      Fit fit = train(penalty);
      System.out.printf(
          "penalty %.2f: rank %d, test error %.3f%n", penalty, fit.rank(), fit.testError());
    }
  }

  /** Trains with this weight on the nuclear norm. */
  public static Fit train(double penalty) {
    Random random = new Random(1);
    INDArray truth = gaussian(INPUTS, TRUE_RANK, random).mmul(gaussian(TRUE_RANK, OUTPUTS, random));
    INDArray inputs = gaussian(SAMPLES, INPUTS, random);
    INDArray labels = inputs.mmul(truth).add(gaussian(SAMPLES, OUTPUTS, random).mul(0.5));

    SameDiff graph = SameDiff.create();
    SDVariable x = graph.placeHolder("x", DataType.DOUBLE, -1, INPUTS);
    SDVariable y = graph.placeHolder("y", DataType.DOUBLE, -1, OUTPUTS);
    SDVariable w = graph.var("w", Nd4j.zeros(DataType.DOUBLE, INPUTS, OUTPUTS));
    SDVariable error = graph.math().squaredDifference(x.mmul("prediction", w), y).mean();
    error.add(SvdGraphs.nuclearNorm(w).mul(penalty)).markAsLoss();

    graph.setTrainingConfig(
        TrainingConfig.builder()
            .updater(new Sgd(new ExponentialSchedule(ScheduleType.ITERATION, 3, 0.975)))
            .dataSetFeatureMapping("x")
            .dataSetLabelMapping("y")
            .build());
    for (int step = 0; step < STEPS; step++) {
      graph.fit(new DataSet(inputs, labels));
    }

    INDArray unseen = gaussian(1000, INPUTS, random);
    INDArray prediction = graph.outputSingle(Map.of("x", unseen), "prediction");
    return new Fit(
        BatchLinalg.of(w.getArr()).rank(RANK_CUT_OFF).getInt(0),
        prediction.squaredDistance(unseen.mmul(truth)) / prediction.length());
  }

  private static INDArray gaussian(int rows, int columns, Random random) {
    double[] entries = new double[rows * columns];
    Arrays.setAll(entries, i -> random.nextGaussian());
    return Nd4j.createFromArray(entries).reshape(rows, columns);
  }
}
