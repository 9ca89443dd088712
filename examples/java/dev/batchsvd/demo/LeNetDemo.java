package dev.batchsvd.demo;

import dev.batchsvd.compress.Compressed;
import dev.batchsvd.compress.Compressor;
import dev.batchsvd.compress.ModelFile;
import dev.batchsvd.compress.Report;
import dev.batchsvd.compress.Samples;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.indexing.NDArrayIndex;

/**
 * Trains a LeNet on Fashion-MNIST, compresses it without fine-tuning and scores each saved model on
 * the 10,000 test images. Exits with 1 if a target is missed. {@code bin/lenet-demo} runs it.
 */
public final class LeNetDemo {
  private static final String DEBIAN_FOLDER = "/usr/share/datasets/fashion-mnist";
  private static final int CALIBRATION_IMAGES = 2000;
  private static final double LEAST_ACCURACY = 87;
  private static final double NO_TARGET = Double.POSITIVE_INFINITY;

  private LeNetDemo() {}

  private record Trial(String name, Compressor compressor, double mayLose, boolean mustBeFaster) {}

  /** Takes the folder for the results and, optionally, that of the data. */
  public static void main(String[] args) {
    try {
      boolean met = run(Path.of(args[0]), Path.of(args.length > 1 ? args[1] : DEBIAN_FOLDER));
      System.exit(met ? 0 : 1);
    } catch (IOException failure) {
      System.err.println("lenet-demo: " + failure.getMessage());
      System.exit(2);
    }
  }

  private static boolean run(Path results, Path data) throws IOException {
    DataSet training = FashionMnist.read(data, "train");
    DataSet test = FashionMnist.read(data, "t10k");
    System.out.println(
        "Data: Fashion-MNIST by Zalando Research (Xiao, Rasul and Vollgraf), MIT licence");
    Files.createDirectories(results);
    MultiLayerNetwork lenet = trained(results.resolve("lenet.zip"), training);
    double accuracy = LeNet.accuracy(lenet, test);
    System.out.printf(
        "LeNet: %,d parameters, %.2f%% on the test images%n%n", lenet.numParams(), accuracy);

    boolean met = accuracy >= LEAST_ACCURACY;
    String layout = "%-30s %10s %13s %8s %6s %8s %8s  %s%n";
    System.out.printf(
        layout,
        "trial",
        "parameters",
        "multiply-adds",
        "accuracy",
        "lost",
        "may lose",
        "speed-up",
        "");
    for (Trial trial : trials(training)) {
      Compressed<MultiLayerNetwork> small = trial.compressor.compress(lenet);
      Path saved = results.resolve(trial.name + ".zip");
      ModelFile.of(small.model()).write(saved);
      Report report = small.report(saved);
      Files.writeString(results.resolve(trial.name + ".html"), report.toHtml());
      double score = LeNet.accuracy(MultiLayerNetwork.load(saved.toFile(), false), test);
      double speedUp = report.speedUp().orElseThrow();
      boolean passed =
          accuracy - score <= trial.mayLose + 1e-9 && (speedUp > 1 || !trial.mustBeFaster);
      System.out.printf(
          layout,
          trial.name,
          "%,d".formatted(report.parameters()),
          "%,d".formatted(report.multiplyAdds().orElseThrow()),
          "%.2f%%".formatted(score),
          "%.2f".formatted(accuracy - score),
          trial.mayLose == NO_TARGET ? "-" : trial.mayLose,
          "%.2fx".formatted(speedUp),
          passed ? "" : "MISSED");
      met &= passed;
    }
    System.out.println("\nThe models and their reports are in " + results);
    return met;
  }

  private static List<Trial> trials(DataSet training) {
    Samples images =
        Samples.of(training.getFeatures().get(NDArrayIndex.interval(0, CALIBRATION_IMAGES)));
    return List.of(
        new Trial("parameters-25", Compressor.toParameters(0.25), 0.5, false),
        new Trial("parameters-10", Compressor.toParameters(0.1), NO_TARGET, false),
        new Trial(
            "parameters-10-calibrated",
            Compressor.toParameters(0.1).calibration(images),
            0.8,
            false),
        new Trial("parameters-5", Compressor.toParameters(0.05), NO_TARGET, false),
        new Trial(
            "parameters-5-calibrated", Compressor.toParameters(0.05).calibration(images), 4, false),
        new Trial(
            "multiply-adds-30-calibrated",
            Compressor.toMultiplyAdds(0.3).calibration(images),
            NO_TARGET,
            true));
  }

  private static MultiLayerNetwork trained(Path cache, DataSet training) throws IOException {
    if (!Files.exists(cache)) {
      ModelFile.of(LeNet.train(training, 1)).write(cache);
    }
    return (MultiLayerNetwork) ModelFile.read(cache).model();
  }
}
