package dev.batchsvd;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ops.CustomOpDescriptor;
import org.nd4j.linalg.api.ops.DynamicCustomOp;
import org.nd4j.linalg.api.ops.impl.controlflow.compat.StopGradient;
import org.nd4j.linalg.factory.Nd4j;

/**
 * The graph node behind {@link dev.batchsvd.graph.SvdGraphs#lowRank}; public because ND4J creates
 * it to load a graph. Forward, it copies an approximation that other nodes computed. Backward, it
 * gives the gradient of the approximation as a whole, which exists even where U and V have none.
 */
public final class LowRankNode extends DynamicCustomOp {
  /** The stock kernel that copies the second input to the output. */
  private static final String KERNEL = "assign";

  /** For ND4J. */
  public LowRankNode() {}

  /** Adds the nodes that approximate each matrix of {@code a}. */
  public LowRankNode(SDVariable a, int rank) {
    super(a.getSameDiff(), inputsFor(a, rank));
  }

  /** A, its approximation, S, U, V and a mask of the kept values. Saved graphs hold this order. */
  private static SDVariable[] inputsFor(SDVariable a, int rank) {
    SameDiff graph = a.getSameDiff();
    BatchSvd.checked(graph, a, SvdOptions.builder().rank(rank).build());
    GraphMath math = GraphMath.of(a);
    SDVariable[] svd =
        new BatchSvd(graph, math.widen(new StopGradient(graph, a).outputVariable()))
            .outputVariables();
    SDVariable kept = math.widen(math.positions(svd[0]).lte(rank));
    SDVariable approximation = math.compose(svd[1], svd[0].mul(kept), svd[2]);
    return new SDVariable[] {
      a, GraphMath.cast(approximation, a.dataType()), svd[0], svd[1], svd[2], kept
    };
  }

  /**
   * With P and Q projecting on the kept columns of U and V, the gradient is P G + G Q - P G Q + U C
   * V^T. C couples only a kept with a dropped value: for their ratio r < 1 and H = U^T G V, it is r
   * (r H + H^T) / (1 - r^2).
   */
  @Override
  public List<SDVariable> doDiff(List<SDVariable> outputGradients) {
    GraphMath math = GraphMath.of(arg(0));
    SDVariable g =
        sameDiff.zerosLike(arg(0)).add(GraphMath.cast(outputGradients.get(0), arg(0).dataType()));
    SDVariable u = arg(3);
    SDVariable v = arg(4);
    SDVariable kept = arg(5);
    SDVariable gv = math.times(math.widen(g), v);
    SDVariable gu = math.transposedTimes(math.widen(g), u);
    SDVariable h = math.transposedTimes(u, gv);

    SDVariable s = arg(2).div(math.scaleOf(arg(2)));
    SDVariable coupling = coupling(math, s, kept, h, math.transposedTimes(v, gu));
    SDVariable core = coupling.sub(h.mul(math.row(kept)).mul(math.column(kept)));
    SDVariable gradient =
        math.timesTransposed(gv.mul(math.row(kept)).add(math.times(u, core)), v)
            .add(math.compose(u, kept, gu));

    List<SDVariable> gradients = new ArrayList<>();
    gradients.add(GraphMath.cast(gradient, arg(0).dataType()));
    for (int input = 1; input < args().length; input++) {
      gradients.add(sameDiff.zerosLike(arg(input)));
    }
    return gradients;
  }

  private SDVariable coupling(
      GraphMath math, SDVariable s, SDVariable kept, SDVariable h, SDVariable transposedH) {
    SDVariable keptValues = s.mul(kept);
    SDVariable droppedValues = s.sub(keptValues);
    // Across the cut these are the larger and the smaller value of a pair.
    SDVariable high = math.row(keptValues).add(math.column(keptValues));
    SDVariable low = math.row(droppedValues).add(math.column(droppedValues));
    SDVariable across = math.differ(kept);
    SDVariable weight =
        across
            .mul(low)
            .mul(math.reciprocalOrZero(high.sub(low)))
            .mul(math.reciprocalOrZero(high.add(low)));
    return weight.mul(low.mul(h).add(high.mul(transposedH)));
  }

  @Override
  public String opName() {
    return "batch_svd_low_rank";
  }

  @Override
  public long opHash() {
    return getDescriptor().getHash();
  }

  @Override
  public CustomOpDescriptor getDescriptor() {
    return Nd4j.getExecutioner().getCustomOperations().get(KERNEL);
  }

  @Override
  public List<DataType> calculateOutputDataTypes(List<DataType> inputTypes) {
    return List.of(inputTypes.get(0));
  }

  @Override
  public Map<String, Object> propertiesForFunction() {
    return Map.of();
  }
}
