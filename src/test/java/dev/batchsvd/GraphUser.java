package dev.batchsvd;

import java.io.File;
import java.util.Map;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.autodiff.samediff.TrainingConfig;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.Sgd;

/** Loads, runs and trains a saved graph. It must name no class of this library. */
final class GraphUser {
  private GraphUser() {}

  public static void main(String[] args) {
    SameDiff graph = SameDiff.load(new File(args[0]), false);
    INDArray x = Nd4j.createFromArray(new double[][][] {{{0, 3, 0}, {4, 0, 0}, {0, 0, 1}}});
    System.out.println("before " + graph.outputSingle(Map.of("x", x), "loss").getDouble(0));
    graph.setTrainingConfig(
        TrainingConfig.builder()
            .updater(new Sgd(0.01))
            .dataSetFeatureMapping("x")
            .markLabelsUnused()
            .build());
    graph.fit(new DataSet(x, null));
    System.out.println("after " + graph.outputSingle(Map.of("x", x), "loss").getDouble(0));
  }
}
