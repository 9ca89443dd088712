package dev.batchsvd.compress.internal.network;

import dev.batchsvd.compress.internal.math.Tensors;
import java.util.function.Function;
import java.util.function.Supplier;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.workspace.LayerWorkspaceMgr;
import org.nd4j.linalg.api.memory.MemoryWorkspace;
import org.nd4j.linalg.api.memory.conf.WorkspaceConfiguration;
import org.nd4j.linalg.api.memory.enums.AllocationPolicy;
import org.nd4j.linalg.api.memory.enums.LearningPolicy;
import org.nd4j.linalg.api.memory.enums.SpillPolicy;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** The memory in which DL4J's layers work, one at a time. */
public final class Workspaces {
  private static final String PATCHES = "batchsvd.patches";
  private static final WorkspaceConfiguration GROWING =
      WorkspaceConfiguration.builder()
          .initialSize(0)
          .policyLearning(LearningPolicy.FIRST_LOOP)
          .policySpill(SpillPolicy.REALLOCATE)
          .policyAllocation(AllocationPolicy.OVERALLOCATE)
          .overallocationLimit(0.05)
          .build();

  private Workspaces() {}

  /** Runs work outside the caller's workspaces, and frees the memory that its passes held. */
  public static <T> T withOwnMemory(Supplier<T> work) {
    MemoryWorkspace outside = Nd4j.getWorkspaceManager().scopeOutOfWorkspaces();
    try (outside) {
      return work.get();
    } finally {
      if (Nd4j.getWorkspaceManager().checkIfWorkspaceExists(PATCHES)) {
        Nd4j.getWorkspaceManager()
            .destroyWorkspace(Nd4j.getWorkspaceManager().getWorkspaceForCurrentThread(PATCHES));
      }
    }
  }

  /** Runs one step, and returns a copy of its result that the caller must release. */
  static INDArray step(Node node, Function<LayerWorkspaceMgr, INDArray> step) {
    // A convolution gathers its patches in whatever workspace is open. They are many times the size
    // of its input, and touching fresh pages for them would take half as long as the layer.
    boolean gathers = node instanceof LayerNode layer && layer.inner() instanceof ConvolutionLayer;
    MemoryWorkspace open =
        gathers
            ? Nd4j.getWorkspaceManager().getAndActivateWorkspace(GROWING, PATCHES)
            : Nd4j.getWorkspaceManager().scopeOutOfWorkspaces();
    try (open) {
      return Tensors.detached(step.apply(LayerWorkspaceMgr.noWorkspaces()));
    }
  }
}
