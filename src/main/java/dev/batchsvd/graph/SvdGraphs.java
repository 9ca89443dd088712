package dev.batchsvd.graph;

import dev.batchsvd.BatchSvd;
import dev.batchsvd.LowRankNode;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;

/** Differentiable functions of real matrices [..., m, n], for SameDiff graphs. */
public final class SvdGraphs {
  private SvdGraphs() {}

  /**
   * Returns the best approximation of each matrix with at most the given rank. Its gradient is
   * right also where singular values repeat inside the kept or the dropped part. If the last kept
   * value equals the first dropped one there is no gradient; a finite one that ignores the tie is
   * given.
   */
  public static SDVariable lowRank(SDVariable a, int rank) {
    return new LowRankNode(a, rank).outputVariable();
  }

  /**
   * Returns the sum of each matrix's singular values, in the shape of the batch. At a
   * rank-deficient matrix the gradient is one of the subgradients.
   */
  public static SDVariable nuclearNorm(SDVariable a) {
    SameDiff graph = a.getSameDiff();
    // The gradient is U V^T, so asking for the vectors now saves a second decomposition.
    SDVariable s = new BatchSvd(graph, a).outputVariables()[0];
    // SameDiff's sum() throws if it has only one value to add, as with a single column.
    return graph.stack(0, s, graph.zerosLike(s)).sum(0, -1);
  }
}
