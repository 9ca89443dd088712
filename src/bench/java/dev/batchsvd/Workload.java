package dev.batchsvd;

import java.util.List;
import java.util.Random;
import java.util.stream.DoubleStream;
import org.nd4j.linalg.api.ndarray.INDArray;

/** A seeded batch that both sides of a comparison decompose. */
record Workload(Scalar scalar, Size size, List<Matrix> matrices, INDArray array) {

  /** Makes one matrix. */
  interface Source {
    Matrix sample(Scalar scalar, int rows, int columns, Random random);
  }

  static Workload uniform(Scalar scalar, Size size) {
    return of(scalar, size, Family.RANDOM::sample);
  }

  static Workload of(Scalar scalar, Size size, Source source) {
    Random random = new Random(1);
    List<Matrix> matrices =
        size.fill(() -> scalar.round(source.sample(scalar, size.rows(), size.columns(), random)));
    return new Workload(scalar, size, matrices, scalar.pack(matrices));
  }

  /** Uniform entries, with column scales spread over the paper's condition number. */
  static Matrix graded(Scalar scalar, int rows, int columns, Random random) {
    double smallest = scalar.pick(1e-5, 1e-10);
    double[] scales =
        DoubleStream.generate(() -> Math.pow(smallest, random.nextDouble()))
            .limit(columns)
            .toArray();
    return Family.RANDOM.sample(scalar, rows, columns, random).timesDiagonal(scales);
  }
}
