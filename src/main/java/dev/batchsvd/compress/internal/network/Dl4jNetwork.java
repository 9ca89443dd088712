package dev.batchsvd.compress.internal.network;

import dev.batchsvd.compress.internal.file.Dl4jModels;
import dev.batchsvd.compress.internal.file.ModelArchive;
import dev.batchsvd.compress.internal.file.ModelWriter;
import dev.batchsvd.compress.internal.math.Tensors;
import java.io.IOException;
import java.io.Serializable;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.apache.commons.lang3.SerializationException;
import org.apache.commons.lang3.SerializationUtils;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.PreprocessorVertex;
import org.deeplearning4j.nn.conf.graph.StackVertex;
import org.deeplearning4j.nn.conf.graph.UnstackVertex;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.workspace.LayerWorkspaceMgr;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;

/** What a MultiLayerNetwork and a ComputationGraph have in common. */
public abstract class Dl4jNetwork implements Network {
  private INDArray ownParameters;

  public static Dl4jNetwork of(Model model) {
    Dl4jModels.requireUsable(model);
    return model instanceof MultiLayerNetwork chain
        ? ChainNetwork.of(chain)
        : new GraphNetwork((ComputationGraph) model);
  }

  /** Returns a network of one layer. */
  public static Network alone(Layer layer, Map<String, INDArray> parameters, DataType type) {
    MultiLayerConfiguration configuration =
        new NeuralNetConfiguration.Builder().dataType(type).list(layer).build();
    Network network =
        of(Dl4jModels.initialised(configuration, Dl4jModels.blankParameters(configuration)));
    network.assign(network.nodes().get(0).id(), parameters);
    return network;
  }

  /** Returns a layer's preprocessor, or the one that a vertex is; else null. */
  public static InputPreProcessor preprocessorOf(Node node) {
    if (node instanceof VertexNode own && own.vertex() instanceof PreprocessorVertex vertex) {
      return vertex.getPreProcessor();
    }
    return node instanceof LayerNode layer ? layer.preprocessor() : null;
  }

  public abstract Model model();

  public abstract List<String> inputIds();

  public abstract List<String> outputIds();

  /** Tells whether MultiLayerNetwork swaps axes, unasked, between a layer and its neighbour. */
  public abstract boolean swapsAxesAround(Node node);

  @Override
  public abstract Dl4jNetwork edited(Map<String, ? extends Edit> edits, DataType type);

  /** Gives the layers a batch's masks and size. */
  abstract void begin(Batch batch);

  /** Drops what the layers still hold of the batch. */
  abstract void end();

  abstract INDArray maskOf(Node node);

  abstract INDArray run(Node node, INDArray[] sources, int examples, LayerWorkspaceMgr memory);

  /** Returns a source as the step itself reads it. */
  INDArray prepare(Node node, INDArray source, int examples, LayerWorkspaceMgr memory) {
    return node instanceof LayerNode layer && layer.preprocessor() != null
        ? layer.preprocessor().preProcess(source, examples, memory)
        : source;
  }

  @Override
  public final int inputCount() {
    return inputIds().size();
  }

  @Override
  public final long parameterCount() {
    return Dl4jModels.parameterCount(model());
  }

  @Override
  public final Network view() {
    return dataType() == workingType() && parameterCount() > 0
        ? sharingParameters()
        : workingCopy();
  }

  abstract Network sharingParameters();

  @Override
  public final void release() {
    if (ownParameters != null) {
      Tensors.release(ownParameters);
    }
  }

  /** Notes the array of which this copy's parameters are views, and which only it uses. */
  final Dl4jNetwork owning(INDArray parameters) {
    ownParameters = parameters;
    return this;
  }

  @Override
  public final Pass start(Batch batch) {
    return new LayerPass(this, batch.castTo(dataType()));
  }

  @Override
  public final Optional<InputShapes> guessShapes() {
    return ShapeGuess.of(this);
  }

  @Override
  public final boolean hasChannelsLast(int output) {
    String id = outputIds().get(output);
    return layers().stream().anyMatch(layer -> layer.id().equals(id) && layer.hasChannelsLast());
  }

  @Override
  public final String kind() {
    return model() instanceof MultiLayerNetwork ? "MultiLayerNetwork" : "ComputationGraph";
  }

  @Override
  public final Saved load(Path file) throws IOException {
    ModelArchive.Contents contents = ModelArchive.read(file);
    return new Saved() {
      @Override
      public Network network() {
        return of(contents.model());
      }

      @Override
      public long sizeWith(Network other) throws IOException {
        Model model = ((Dl4jNetwork) other).model();
        return ModelWriter.size(new ModelArchive.Contents(model, contents.attachments()));
      }
    };
  }

  public final List<LayerNode> layers() {
    return nodes().stream().filter(LayerNode.class::isInstance).map(LayerNode.class::cast).toList();
  }

  /** Tells whether some layers see a batch of another size than the network's inputs have. */
  public final boolean restacksExamples() {
    return vertices().anyMatch(v -> v instanceof StackVertex || v instanceof UnstackVertex);
  }

  private Stream<GraphVertex> vertices() {
    return nodes().stream()
        .flatMap(node -> node instanceof VertexNode own ? Stream.of(own.vertex()) : Stream.empty());
  }

  @Override
  public final void assign(String id, Map<String, INDArray> values) {
    parameters(id)
        .forEach(
            (key, view) -> {
              INDArray value = values.get(key);
              if (value != null) {
                view.assign(value.equalShapes(view) ? value : value.reshape('c', view.shape()));
              }
            });
  }

  /**
   * DL4J's own clones share updaters and wrapped layers with the original, and forget the axis of a
   * merge. The fallback serves custom layers that Java cannot serialise.
   */
  public static <T extends Serializable> T deepCopy(T original, UnaryOperator<T> fallback) {
    try {
      return SerializationUtils.clone(original);
    } catch (SerializationException holdsCustomObjects) {
      return fallback.apply(original);
    }
  }
}
