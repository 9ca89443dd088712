package dev.batchsvd.compress.internal.network;

import dev.batchsvd.compress.internal.math.Tensors;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.deeplearning4j.nn.workspace.ArrayType;
import org.deeplearning4j.nn.workspace.LayerWorkspaceMgr;
import org.nd4j.linalg.api.ndarray.INDArray;

/** A pass through a DL4J network. It holds each activation until its last reader has run. */
final class LayerPass implements Pass {
  private final Dl4jNetwork network;
  private final Batch batch;
  private final Map<String, Integer> lastReaders = new HashMap<>();
  private final Map<String, INDArray> held = new HashMap<>();
  private int position;

  LayerPass(Dl4jNetwork network, Batch batch) {
    this(network, batch, 0);
    for (int input = 0; input < network.inputCount(); input++) {
      held.put(network.inputIds().get(input), Tensors.detached(batch.inputs()[input]));
    }
  }

  private LayerPass(Dl4jNetwork network, Batch batch, int position) {
    this.network = network;
    this.batch = batch;
    this.position = position;
    for (int step = 0; step < network.nodes().size(); step++) {
      for (String source : network.nodes().get(step).sources()) {
        lastReaders.put(source, step);
      }
    }
    network.outputIds().forEach(id -> lastReaders.put(id, Integer.MAX_VALUE));
  }

  @Override
  public <T> T read(String id, Function<Signal, T> reader) {
    return resumed(
        () -> {
          while (!next().id().equals(id)) {
            runNext();
          }
          return readNext(reader);
        });
  }

  @Override
  public INDArray[] finish() {
    return resumed(
        () -> {
          while (position < network.nodes().size()) {
            runNext();
          }
          return network.outputIds().stream().map(held::get).toArray(INDArray[]::new);
        });
  }

  @Override
  public Map<String, Footprint> trace() {
    return resumed(
        () -> {
          Map<String, Footprint> footprints = new HashMap<>();
          for (Node node : network.nodes()) {
            long values =
                Stream.concat(held.values().stream(), Arrays.stream(batch.inputs()))
                    .mapToLong(INDArray::length)
                    .sum();
            long[] input = readNext(signal -> signal.values().shape().clone());
            long[] output = runNext();
            footprints.put(
                node.id(), new Footprint(input, output, batch.size(), values / batch.size()));
          }
          return footprints;
        });
  }

  @Override
  public Pass fork(Network copy) {
    LayerPass fork = new LayerPass((Dl4jNetwork) copy, batch, position);
    held.forEach((id, values) -> fork.held.put(id, Tensors.detached(values)));
    return fork;
  }

  @Override
  public void close() {
    held.values().forEach(Tensors::release);
    held.clear();
  }

  private Node next() {
    return network.nodes().get(position);
  }

  private <T> T resumed(Supplier<T> work) {
    try {
      network.begin(batch);
      return work.get();
    } finally {
      network.end();
    }
  }

  private <T> T readNext(Function<Signal, T> reader) {
    Node node = next();
    INDArray source = held.get(node.sources().get(0));
    boolean asItIs =
        !(node instanceof LayerNode layer && layer.preprocessor() != null)
            && !network.swapsAxesAround(node);
    if (asItIs) {
      return reader.apply(new Signal(source, network.maskOf(node), batch));
    }
    INDArray input =
        Workspaces.step(
            node, memory -> network.prepare(node, copyIn(memory, source), batch.size(), memory));
    try {
      return reader.apply(new Signal(input, network.maskOf(node), batch));
    } finally {
      Tensors.release(input);
    }
  }

  /** Returns the shape of the step's output. */
  private long[] runNext() {
    Node node = next();
    INDArray output =
        Workspaces.step(
            node,
            memory -> {
              // Each reader gets its own copy, as some layers work in place.
              INDArray[] sources =
                  node.sources().stream()
                      .map(id -> copyIn(memory, held.get(id)))
                      .toArray(INDArray[]::new);
              return network.run(node, sources, batch.size(), memory);
            });
    long[] shape = output.shape().clone();
    held.put(node.id(), output);
    Garbage.note(output.length());
    for (String id : List.copyOf(held.keySet())) {
      if (lastReaders.getOrDefault(id, position) <= position) {
        Tensors.release(held.remove(id));
      }
    }
    position++;
    return shape;
  }

  private static INDArray copyIn(LayerWorkspaceMgr memory, INDArray values) {
    return memory.dup(ArrayType.ACTIVATIONS, values, values.ordering());
  }
}
