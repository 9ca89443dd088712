package dev.batchsvd.compress.internal.network;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.junit.jupiter.api.Test;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

class WorkspacesTest {
  @Test
  void convolutionsGatherInMemoryThatIsReusedAndThenFreed() {
    ConvolutionLayer layer = new ConvolutionLayer.Builder(3, 3).nIn(2).nOut(2).build();
    Node node = Dl4jNetwork.alone(layer, Map.of(), DataType.FLOAT).nodes().get(0);
    List<Long> addresses = new ArrayList<>();
    List<String> workspaces = new ArrayList<>();
    List<INDArray> results =
        Workspaces.withOwnMemory(
            () -> {
              List<INDArray> kept = new ArrayList<>();
              for (float value = 0; value < 3; value++) {
                float own = value;
                kept.add(
                    Workspaces.step(
                        node,
                        memory -> {
                          INDArray patches = Nd4j.createUninitialized(DataType.FLOAT, 1000);
                          assertTrue(patches.isAttached());
                          addresses.add(patches.data().addressPointer().address());
                          workspaces.add(patches.data().getParentWorkspace().getId());
                          return patches.assign(own);
                        }));
              }
              return kept;
            });
    // The first step teaches the workspace its size.
    assertEquals(addresses.get(1), addresses.get(2));
    assertFalse(Nd4j.getWorkspaceManager().checkIfWorkspaceExists(workspaces.get(0)));
    for (int step = 0; step < 3; step++) {
      assertEquals(step, results.get(step).meanNumber().intValue());
    }
  }
}
