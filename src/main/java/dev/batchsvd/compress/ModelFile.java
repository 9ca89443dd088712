package dev.batchsvd.compress;

import java.io.BufferedOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.Map;
import java.util.UUID;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import org.apache.commons.io.output.CloseShieldOutputStream;
import org.apache.commons.io.output.CountingOutputStream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.util.ModelSerializer;
import org.nd4j.linalg.factory.Nd4j;

/**
 * A model in DL4J's zip format, with the normaliser and other entries saved beside it.
 *
 * <p>Unlike DL4J's ModelSerializer, reading never deserialises Java objects, and it checks sizes
 * and checksums first. Updater state and the obsolete {@code preprocessor.bin} are left behind.
 */
public final class ModelFile {
  private final Model model;
  private final Map<String, byte[]> attachments;

  ModelFile(Model model, Map<String, byte[]> attachments) {
    Network.of(model);
    this.model = model;
    this.attachments = attachments;
  }

  /** Wraps a MultiLayerNetwork or a ComputationGraph that has nothing saved beside it. */
  public static ModelFile of(Model model) {
    return new ModelFile(model, Map.of());
  }

  /**
   * Reads a file that DL4J saved.
   *
   * @throws IOException with a one-line cause, if the file is damaged, too large or no model
   */
  public static ModelFile read(Path file) throws IOException {
    return ModelArchive.read(file);
  }

  /** Returns the MultiLayerNetwork or ComputationGraph. */
  public Model model() {
    return model;
  }

  /** Returns a file with another model and the same normaliser and other entries. */
  public ModelFile withModel(Model other) {
    return new ModelFile(other, attachments);
  }

  /** Tells whether a normaliser was saved with the model. */
  public boolean hasNormalizer() {
    return attachments.containsKey(ModelSerializer.NORMALIZER_BIN);
  }

  /**
   * Returns the samples as the saved normaliser transforms them.
   *
   * @throws IOException if there is none, or it is damaged, or it is of a custom class
   */
  public Samples normalize(Samples raw) throws IOException {
    if (!hasNormalizer()) {
      throw new IOException("the model has no saved normaliser");
    }
    return raw.map(SavedNormalizer.read(attachments.get(ModelSerializer.NORMALIZER_BIN)));
  }

  /** Saves in DL4J's format. The file is replaced in one step, or not at all. */
  public void write(Path file) throws IOException {
    Path temporary = file.resolveSibling(".batch-svd-" + UUID.randomUUID());
    try {
      try (FileChannel channel =
          FileChannel.open(temporary, StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE)) {
        write(Channels.newOutputStream(channel));
        channel.force(false);
      }
      Files.move(temporary, file, StandardCopyOption.ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(temporary);
    }
  }

  /** Returns the number of bytes that {@link #write} would write. */
  long size() throws IOException {
    CountingOutputStream counter = new CountingOutputStream(OutputStream.nullOutputStream());
    write(counter);
    return counter.getByteCount();
  }

  private void write(OutputStream target) throws IOException {
    try (ZipOutputStream zip =
        new ZipOutputStream(new BufferedOutputStream(new CloseShieldOutputStream(target)))) {
      zip.putNextEntry(new ZipEntry(ModelSerializer.CONFIGURATION_JSON));
      zip.write(asciiJson(Network.of(model).toJson()));
      zip.putNextEntry(new ZipEntry(ModelSerializer.COEFFICIENTS_BIN));
      if (Network.of(model).parameterCount() == 0) {
        zip.putNextEntry(new ZipEntry(ModelSerializer.NO_PARAMS_MARKER));
      } else {
        DataOutputStream data = new DataOutputStream(new BufferedOutputStream(zip));
        Nd4j.write(model.params(), data);
        data.flush();
      }
      for (Map.Entry<String, byte[]> attachment : attachments.entrySet()) {
        zip.putNextEntry(new ZipEntry(attachment.getKey()));
        zip.write(attachment.getValue());
      }
    }
  }

  /**
   * DL4J reads the text in the platform's charset, so only escapes keep names intact everywhere.
   */
  private static byte[] asciiJson(String json) {
    StringBuilder ascii = new StringBuilder();
    json.chars()
        .forEach(
            c -> ascii.append(c < 0x80 ? String.valueOf((char) c) : Text.format("\\u%04x", c)));
    return ascii.toString().getBytes(StandardCharsets.US_ASCII);
  }
}
