package dev.batchsvd;

import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.api.ops.DynamicCustomOp;
import org.nd4j.linalg.factory.Nd4j;

/** The singular value decomposition A = U diag(S) V<sup>H</sup> of every matrix in a batch. */
public final class BatchSvd extends DynamicCustomOp {
  /** Decomposes {@code a} with the default options. */
  public BatchSvd(INDArray a) {
    this(a, SvdOptions.defaults());
  }

  /** Decomposes {@code a}. */
  public BatchSvd(INDArray a, SvdOptions options) {
    Shapes.of(a, options);
    addInputArgument(a);
    addIArgument(options.integerArguments());
    addTArgument(options.tolerance());
  }

  /** Runs the op with the default options. */
  public static SvdResult decompose(INDArray a) {
    return decompose(a, SvdOptions.defaults());
  }

  /** Runs the op, and throws {@link ArithmeticException} over a bad matrix. */
  public static SvdResult decompose(INDArray a, SvdOptions options) {
    return decomposeLeniently(a, options).checked();
  }

  /** Runs the op, and leaves bad matrices to {@link SvdResult#sweeps}. */
  public static SvdResult decomposeLeniently(INDArray a, SvdOptions options) {
    return new SvdResult(Shapes.of(a, options), Nd4j.exec(new BatchSvd(a, options)));
  }

  @Override
  public String opName() {
    return "batch_svd";
  }
}
