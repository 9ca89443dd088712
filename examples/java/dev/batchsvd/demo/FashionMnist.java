package dev.batchsvd.demo;

import java.io.DataInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.zip.GZIPInputStream;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;

/** Reads Fashion-MNIST (Xiao, Rasul and Vollgraf, Zalando Research; MIT licence). */
final class FashionMnist {
  static final int SIDE = 28;
  static final int CLASSES = 10;
  private static final int IMAGES_MAGIC = 0x803;
  private static final int LABELS_MAGIC = 0x801;

  private FashionMnist() {}

  /** Returns the part "train" or "t10k": images [n, 1, 28, 28] in 0..1, and one-hot labels. */
  static DataSet read(Path folder, String part) throws IOException {
    byte[] pixels = readIdx(folder.resolve(part + "-images-idx3-ubyte.gz"), IMAGES_MAGIC);
    byte[] classes = readIdx(folder.resolve(part + "-labels-idx1-ubyte.gz"), LABELS_MAGIC);
    if (pixels.length != classes.length * SIDE * SIDE) {
      throw new IOException(folder + ": the images and labels of " + part + " do not match");
    }
    float[] images = new float[pixels.length];
    for (int i = 0; i < pixels.length; i++) {
      images[i] = Byte.toUnsignedInt(pixels[i]) / 255f;
    }
    float[][] labels = new float[classes.length][CLASSES];
    for (int i = 0; i < classes.length; i++) {
      labels[i][classes[i]] = 1;
    }
    return new DataSet(
        Nd4j.createFromArray(images).reshape(classes.length, 1, SIDE, SIDE), Nd4j.create(labels));
  }

  private static byte[] readIdx(Path file, int magic) throws IOException {
    if (!Files.isRegularFile(file)) {
      throw new IOException(
          file
              + " is missing. Install Debian's dataset-fashion-mnist, or name the folder that holds"
              + " Fashion-MNIST's four .gz files.");
    }
    try (DataInputStream in =
        new DataInputStream(new GZIPInputStream(Files.newInputStream(file)))) {
      if (in.readInt() != magic) {
        throw new IOException(file + " is not the IDX file that its name promises");
      }
      int axes = magic & 0xff;
      in.skipNBytes((long) axes * Integer.BYTES);
      return in.readAllBytes();
    }
  }
}
