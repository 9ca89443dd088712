import dev.batchsvd.BatchSvd;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/**
 * Runs the installed op, and checks that it ran in the build of libnd4j that the argument names.
 */
public final class Consumer {
  private Consumer() {}

  public static void main(String[] args) throws IOException {
    INDArray a = Nd4j.createFromArray(new double[][][] {{{2, 1}, {1, 2}}, {{0, -5}, {4, 0}}});
    INDArray s = Nd4j.exec(new BatchSvd(a))[0];
    if (!s.equalsWithEps(Nd4j.createFromArray(new double[][] {{3, 1}, {5, 4}}), 1e-14)) {
      throw new IllegalStateException("wrong singular values: " + s);
    }
    INDArray large = Nd4j.rand(a.dataType(), 3, 150, 120);
    if (!BatchSvd.decompose(large).reconstruct().equalsWithEps(large, 1e-12)) {
      throw new IllegalStateException("the factors do not multiply to the input");
    }
    if (!Files.readString(Path.of("/proc/self/maps")).contains(args[0] + "/libnd4jcpu.so")) {
      throw new IllegalStateException("ND4J did not load its " + args[0] + " library");
    }
    System.out.println("batch_svd ran in nd4j-native " + args[0]);
  }
}
