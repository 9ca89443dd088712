package dev.batchsvd;

import dev.batchsvd.internal.FunctionOp;
import dev.batchsvd.internal.FunctionOp.Operand;
import dev.batchsvd.internal.MixedBatch;
import dev.batchsvd.internal.Shapes;
import dev.batchsvd.internal.SvdFunction;
import java.util.Map;
import java.util.function.IntFunction;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * The factors of A = U diag(S) V<sup>H</sup> for each matrix of a batch. The caller owns the
 * arrays; they are not copied. Matrices are numbered from 0, with the last batch axis running
 * fastest.
 */
public final class SvdResult {
  /** The value of info for a matrix that held NaN or Inf. Its S, U and V are all NaN. */
  public static final int NOT_FINITE = -1;

  /** The value of info for a matrix that hit the sweep limit. It holds the last iterate. */
  public static final int NOT_CONVERGED = -2;

  private final Shapes shapes;
  private final IntFunction<INDArray> outputs;
  private final int[] sweeps;

  SvdResult(Shapes shapes, INDArray[] outputs) {
    this.shapes = shapes;
    this.outputs = index -> outputs[index];
    sweeps = info().isEmpty() ? new int[0] : info().data().asInt();
  }

  SvdResult(MixedBatch.Part part) {
    shapes = part.shapes();
    outputs = part::output;
    sweeps = part.sweeps();
  }

  /** Returns the singular values, [..., k], in descending order. */
  public INDArray s() {
    return outputs.apply(0);
  }

  /**
   * Returns the left singular vectors, [..., m, k], as columns.
   *
   * @throws IllegalStateException if the options left them out
   */
  public INDArray u() {
    require(shapes.options().vectors().hasLeft(), "U");
    return outputs.apply(1);
  }

  /**
   * Returns the right singular vectors, [..., n, k], as columns: V, not its transpose.
   *
   * @throws IllegalStateException if the options left them out
   */
  public INDArray v() {
    require(shapes.options().vectors().hasRight(), "V");
    return outputs.apply(shapes.options().vectors().hasLeft() ? 2 : 1);
  }

  /** Returns {@link #sweeps} for every matrix, as INT32 in the shape of the batch. */
  public INDArray info() {
    Vectors vectors = shapes.options().vectors();
    return outputs.apply(1 + (vectors.hasLeft() ? 1 : 0) + (vectors.hasRight() ? 1 : 0));
  }

  /** Returns the sweeps that one matrix took, {@link #NOT_FINITE} or {@link #NOT_CONVERGED}. */
  public int sweeps(long matrix) {
    if (matrix < 0 || matrix >= sweeps.length) {
      throw new IndexOutOfBoundsException(
          "there is no matrix " + matrix + " in a batch of " + sweeps.length);
    }
    return sweeps[(int) matrix];
  }

  /**
   * Returns U diag(S) V<sup>H</sup> in the input's shape and type. With {@code rank(k)} that is the
   * best approximation of rank k.
   *
   * @throws IllegalStateException if the options left out U or V
   */
  public INDArray reconstruct() {
    return new Evaluation(SvdFunction.PRODUCT, shapes, FunctionOp.DEFAULT_CUT_OFF)
        .run(Map.of(Operand.S, s(), Operand.U, u(), Operand.V, v()), shapes.type());
  }

  Shapes shapes() {
    return shapes;
  }

  private void require(boolean computed, String factor) {
    if (!computed) {
      throw new IllegalStateException(
          factor + " was not computed: the option vectors is " + shapes.options().vectors());
    }
  }

  /** Throws for the first matrix whose factors cannot be trusted. */
  SvdResult checked() {
    for (int matrix = 0; matrix < sweeps.length; matrix++) {
      if (sweeps[matrix] == NOT_FINITE) {
        throw Failure.NOT_FINITE.in(matrix, shapes);
      }
      if (sweeps[matrix] == NOT_CONVERGED) {
        throw Failure.NOT_CONVERGED.in(matrix, shapes);
      }
    }
    if (!s().isEmpty() && Double.isInfinite(s().maxNumber().doubleValue())) {
      int matrix = 0;
      while (Double.isFinite(s().data().getDouble(matrix * shapes.valueCount()))) {
        matrix++;
      }
      throw Failure.OVERFLOW.in(matrix, shapes);
    }
    return this;
  }
}
