package dev.batchsvd.compress;

import java.util.Arrays;
import org.ejml.data.DMatrixRMaj;
import org.ejml.dense.row.CommonOps_DDRM;
import org.ejml.dense.row.SingularOps_DDRM;
import org.ejml.dense.row.factory.DecompositionFactory_DDRM;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** Reference results from a library that shares nothing with ours. */
final class Ejml {
  private Ejml() {}

  static double[] singularValues(INDArray matrix) {
    return SingularOps_DDRM.singularValues(new DMatrixRMaj(matrix.toDoubleMatrix()));
  }

  /** Returns the distance to the nearest matrix of some rank, by Eckart and Young. */
  static double leastError(INDArray matrix, int rank) {
    return Math.sqrt(
        Arrays.stream(singularValues(matrix)).skip(rank).map(value -> value * value).sum());
  }

  static INDArray truncated(INDArray matrix, int rank) {
    var svd = DecompositionFactory_DDRM.svd(true, true, true);
    svd.decompose(new DMatrixRMaj(matrix.toDoubleMatrix()));
    DMatrixRMaj v = svd.getV(null, false);
    SingularOps_DDRM.descendingOrder(svd.getU(null, false), false, svd.getW(null), v, false);
    INDArray leading = Nd4j.create(CommonOps_DDRM.extract(v, 0, v.numRows, 0, rank).get2DData());
    return matrix.mmul(leading).mmul(leading.transpose());
  }

  /** Returns the least-squares fit of {@code wanted} by the columns of {@code given}. */
  static INDArray fitted(INDArray given, INDArray wanted) {
    DMatrixRMaj solution = new DMatrixRMaj(given.columns(), wanted.columns());
    CommonOps_DDRM.solve(
        new DMatrixRMaj(given.toDoubleMatrix()),
        new DMatrixRMaj(wanted.toDoubleMatrix()),
        solution);
    return given.mmul(Nd4j.create(solution.get2DData()));
  }
}
