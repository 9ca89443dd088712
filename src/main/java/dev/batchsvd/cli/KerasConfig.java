package dev.batchsvd.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;
import org.nd4j.shade.jackson.databind.node.ArrayNode;
import org.nd4j.shade.jackson.databind.node.ObjectNode;

/**
 * The architecture in a Keras file. DL4J reads that of Keras 1 and 2, so version 3 is rewritten.
 */
final class KerasConfig {
  private static final ObjectMapper JSON = new ObjectMapper();

  /** The Keras 3 layers whose import is tested against Keras's own outputs. */
  private static final Set<String> KERAS3_LAYERS =
      Set.of(
          "Activation",
          "Add",
          "AveragePooling2D",
          "BatchNormalization",
          "Concatenate",
          "Conv2D",
          "Dense",
          "DepthwiseConv2D",
          "Dropout",
          "Embedding",
          "Flatten",
          "GlobalAveragePooling1D",
          "GlobalAveragePooling2D",
          "GlobalMaxPooling2D",
          "InputLayer",
          "LSTM",
          "MaxPooling2D",
          "ReLU",
          "ZeroPadding2D");

  /** Settings that DL4J's importer would pass over, with the one value that is then right. */
  private static final Map<String, String> FIXED_SETTINGS =
      Map.of(
          "groups",
          "1",
          "go_backwards",
          "false",
          "keepdims",
          "false",
          "mask_zero",
          "false",
          "data_format",
          "channels_last");

  private final ObjectNode root;

  KerasConfig(String json) throws IOException {
    root = (ObjectNode) JSON.readTree(json);
  }

  /** Adds the learning rate decay that newer optimisers leave out and DL4J insists on. */
  static String training(String json) throws IOException {
    JsonNode training = JSON.readTree(json);
    if (training.at("/optimizer_config/config") instanceof ObjectNode optimizer
        && !optimizer.has("decay")) {
      optimizer.put("decay", 0.0);
    }
    return training.toString();
  }

  boolean isSequential() {
    return root.path("class_name").asText().equals("Sequential");
  }

  /** DL4J would run a shared layer once, on its inputs joined together. */
  void requireUnsharedLayers() throws IOException {
    for (JsonNode layer : layersOf(root)) {
      if (layer.path("inbound_nodes").size() > 1) {
        throw new IOException(
            "its layer " + nameOf(layer) + " is used twice, which DL4J cannot import");
      }
    }
  }

  /** Returns the shape of one example of each input; none if any size is left open. */
  List<long[]> inputShapes() {
    Map<String, JsonNode> byName = new LinkedHashMap<>();
    for (JsonNode layer : layersOf(root)) {
      JsonNode settings = layer.path("config");
      byName.put(
          nameOf(layer),
          settings.path(settings.has("batch_shape") ? "batch_shape" : "batch_input_shape"));
    }
    List<String> names = new ArrayList<>();
    if (isSequential()) {
      byName.keySet().stream().limit(1).forEach(names::add);
    } else {
      endpoints(root.at("/config/input_layers")).forEach(input -> names.add(input.get(0).asText()));
    }
    List<long[]> shapes = new ArrayList<>();
    for (String name : names) {
      JsonNode sizes = byName.get(name);
      shapes.add(
          IntStream.range(1, sizes.size()).mapToLong(axis -> sizes.get(axis).asLong()).toArray());
    }
    boolean known = shapes.stream().allMatch(shape -> Arrays.stream(shape).min().orElse(0) > 0);
    return known ? shapes : List.of();
  }

  String asKeras2() throws IOException {
    ObjectNode model = root.deepCopy().put("keras_version", "2").put("backend", "tensorflow");
    for (JsonNode layer : layersOf(model)) {
      requireTested(layer);
      ObjectNode settings = (ObjectNode) layer.get("config");
      settings.remove("dtype");
      if (layer.path("class_name").asText().equals("Embedding")) {
        settings.putNull("input_length");
      }
      if (settings.has("batch_shape")) {
        settings.set("batch_input_shape", settings.get("batch_shape"));
      }
      if (layer.path("inbound_nodes").size() == 1) {
        ArrayNode sources =
            JSON.createArrayNode()
                .addAll(layer.at("/inbound_nodes/0/args").findValues("keras_history"));
        ((ObjectNode) layer).putArray("inbound_nodes").add(sources);
      }
    }
    if (!isSequential()) {
      ObjectNode graph = (ObjectNode) model.get("config");
      Stream.of("input_layers", "output_layers")
          .forEach(key -> graph.set(key, endpoints(graph.get(key))));
    }
    return model.toString();
  }

  private static void requireTested(JsonNode layer) throws IOException {
    String type = layer.path("class_name").asText();
    if (!KERAS3_LAYERS.contains(type)) {
      throw new IOException(
          "its layer " + nameOf(layer) + " is a " + type + ", which is not supported from Keras 3");
    }
    for (Map.Entry<String, String> fixed : FIXED_SETTINGS.entrySet()) {
      JsonNode value = layer.path("config").path(fixed.getKey());
      if (!value.isMissingNode() && !value.asText().equals(fixed.getValue())) {
        throw new IOException(
            "its layer "
                + nameOf(layer)
                + " has "
                + fixed.getKey()
                + "="
                + value
                + ", which is not supported from Keras 3");
      }
    }
  }

  /** Returns a list of [name, node, tensor], which Keras 3 also writes bare or keyed by name. */
  private static ArrayNode endpoints(JsonNode given) {
    ArrayNode list = JSON.createArrayNode();
    if (given.path(0).isTextual()) {
      return list.add(given);
    }
    given.forEach(list::add);
    return list;
  }

  private static JsonNode layersOf(JsonNode model) {
    JsonNode settings = model.path("config");
    return settings.isArray() ? settings : settings.path("layers");
  }

  private static String nameOf(JsonNode layer) {
    return layer.at("/config/name").asText();
  }
}
