package dev.batchsvd;

import java.util.ArrayList;
import java.util.List;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ops.impl.shape.ZerosLike;

/**
 * Builds the backward pass of a real, thin SVD. No singular value is ever squared, so it overflows
 * only if the gradient itself does. Terms that would divide by a tie or by zero are left out.
 */
final class SvdGradient {
  private final SDVariable a;
  private final SvdOptions options;
  private final Triplets forward;
  private final SameDiff graph;
  private final GraphMath math;

  /** S, U and V, or their gradients. Null stands for one that is not there or not used. */
  private record Triplets(SDVariable s, SDVariable u, SDVariable v) {
    static Triplets of(List<SDVariable> outputs, Vectors vectors) {
      return new Triplets(
          outputs.get(0),
          vectors.hasLeft() ? outputs.get(1) : null,
          vectors.hasRight() ? outputs.get(outputs.size() - 2) : null);
    }
  }

  SvdGradient(BatchSvd op) {
    a = op.arg();
    options = op.options();
    forward = Triplets.of(List.of(op.outputVariables()), options.vectors());
    graph = op.getSameDiff();
    math = GraphMath.of(a);
  }

  /** Takes the gradients of the op's outputs, and returns that of its input. */
  SDVariable from(List<SDVariable> outputGradients) {
    List<SDVariable> used = outputGradients.stream().map(g -> isZero(g) ? null : g).toList();
    Triplets gradients = Triplets.of(used, options.vectors());
    boolean throughVectors = gradients.u() != null || gradients.v() != null;
    if (options.complex()) {
      throw new UnsupportedOperationException("batch_svd has no gradient with complex(true)");
    }
    if (options.fullMatrices() && throughVectors) {
      throw new UnsupportedOperationException(
          "batch_svd has no gradient through U or V with fullMatrices(true), since their extra"
              + " columns are not unique: use the thin factors");
    }
    List<SDVariable> terms = new ArrayList<>();
    if (gradients.s() != null) {
      Triplets kept = hasThinFactors() ? forward : decompose(options.rank());
      SDVariable weights = math.widen(spread(gradients.s(), forward.s()));
      terms.add(math.compose(math.widen(kept.u()), weights, math.widen(kept.v())));
    }
    if (throughVectors) {
      terms.add(throughVectors(gradients));
    }
    SDVariable sum = terms.stream().reduce(SDVariable::add).orElseGet(() -> graph.zerosLike(a));
    return GraphMath.cast(sum, a.dataType());
  }

  /** SameDiff passes zerosLike for an output that the loss does not use. */
  private boolean isZero(SDVariable gradient) {
    return gradient == null || graph.getVariableOutputOp(gradient.name()) instanceof ZerosLike;
  }

  /** The gradient of an output that is itself marked as the loss is a scalar. */
  private SDVariable spread(SDVariable gradient, SDVariable output) {
    return graph.zerosLike(output).add(GraphMath.cast(gradient, output.dataType()));
  }

  private boolean hasThinFactors() {
    return options.vectors() == Vectors.BOTH && !options.fullMatrices();
  }

  /** A rank of 0 keeps all. */
  private Triplets decompose(int rank) {
    SvdOptions both =
        options.toBuilder().vectors(Vectors.BOTH).fullMatrices(false).keep(rank).build();
    SDVariable[] outputs = new BatchSvd(graph, math.widen(a), both).outputVariables();
    return Triplets.of(List.of(outputs), Vectors.BOTH);
  }

  /**
   * With J = skew(U^T dU) and K = skew(V^T dV), the gradient is U M V^T plus the parts outside the
   * spans, where 2 M_ij = (J + K)_ij / (s_j - s_i) + (J - K)_ij / (s_j + s_i).
   */
  private SDVariable throughVectors(Triplets gradients) {
    boolean whole = hasThinFactors() && options.rank() == 0 && a.dataType() == math.type();
    Triplets all = whole ? forward : decompose(0);
    SDVariable scale = math.scaleOf(all.s());
    SDVariable s = all.s().div(scale);
    SDVariable byGap = math.reciprocalOrZero(math.row(s).sub(math.column(s))).mul(0.5);
    SDVariable bySum = math.reciprocalOrZero(math.row(s).add(math.column(s))).mul(0.5);
    // Skew matrices have no diagonal, but their rounding errors may. ND4J's setDiag is no help:
    // it reads out of bounds once it runs on two threads.
    SDVariable weights = byGap.add(bySum).mul(math.differ(math.positions(s)));

    List<SDVariable> terms = new ArrayList<>();
    if (gradients.u() != null) {
      SDVariable gradient = inBasis(gradients.u(), forward.u(), all.u());
      terms.add(math.timesTransposed(pull(all.u(), gradient, s, weights), all.v()));
    }
    if (gradients.v() != null) {
      SDVariable gradient = inBasis(gradients.v(), forward.v(), all.v());
      terms.add(math.timesTransposed(all.u(), pull(all.v(), gradient, s, weights)));
    }
    return terms.stream().reduce(SDVariable::add).orElseThrow().div(math.column(scale));
  }

  /** One factor's share: Q (skew(Q^T dQ) * weights) + (I - Q Q^T) dQ / s. */
  private SDVariable pull(SDVariable q, SDVariable gradient, SDVariable s, SDVariable weights) {
    SDVariable inside = math.transposedTimes(q, gradient);
    SDVariable skew = inside.sub(math.transposedTimes(gradient, q));
    // A square factor leaves only rounding errors outside its span, which 1 / s would magnify.
    SDVariable tall = math.widen(graph.sizeAt(q, -2).gt(graph.sizeAt(q, -1)));
    SDVariable outside = gradient.sub(math.times(q, inside));
    return math.times(q, skew.mul(weights))
        .add(outside.mul(math.row(math.reciprocalOrZero(s).mul(tall))));
  }

  /**
   * Restates the gradient of a factor for the same factor from a second decomposition. That has all
   * the columns, and where values tie it may have chosen another basis.
   */
  private SDVariable inBasis(SDVariable gradient, SDVariable factor, SDVariable basis) {
    SDVariable full = math.widen(spread(gradient, factor));
    if (factor == basis) {
      return full;
    }
    SDVariable cosines = math.transposedTimes(math.widen(factor), basis);
    // Columns that the loss does not use must keep a gradient of exactly zero.
    return math.times(full, cosines.mul(math.above(cosines, noiseOfCosines(a.dataType()))));
  }

  /** About the square root of the unit roundoff. */
  private static double noiseOfCosines(DataType type) {
    return switch (type) {
      case DOUBLE -> 1e-8;
      case FLOAT -> 2e-4;
      default -> 0.05;
    };
  }
}
