package dev.batchsvd;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Arrays;
import java.util.Collections;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import org.nd4j.linalg.api.buffer.DataType;

/** The peer: oneMKL on one workload, timed by a native program in a process of its own. */
final class Mkl {
  static final Path FOLDER = Path.of("target", "benchmark");
  static final Path PROGRAMS = Path.of("target", "cmake", "bench");

  private static final Path LIBRARIES = FOLDER.resolve("mkl");
  private static final Path INPUT = FOLDER.resolve("input.bin");

  private final Workload workload;
  private final boolean vectors;

  /** Only the newest instance may be timed, as they share one input file. */
  Mkl(Workload workload, boolean vectors) {
    this.workload = workload;
    this.vectors = vectors;
    try {
      if (!Files.isDirectory(LIBRARIES)) {
        unpackLibraries();
      }
      Files.write(INPUT, inLapackLayout());
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static void unpackLibraries() throws IOException {
    String jar =
        Arrays.stream(System.getProperty("java.class.path").split(File.pathSeparator))
            .filter(entry -> entry.matches(".*mkl-.*-redist\\.jar"))
            .findFirst()
            .orElseThrow(() -> new IOException("oneMKL is not on the class path: use -Pbench"));
    Path partial = Files.createDirectories(FOLDER.resolve("mkl.partial"));
    try (ZipFile zip = new ZipFile(jar)) {
      for (ZipEntry entry : Collections.list(zip.entries())) {
        String name = new File(entry.getName()).getName();
        if (name.matches("libmkl_\\w+\\.so\\.2")) {
          try (InputStream library = zip.getInputStream(entry)) {
            Files.copy(library, partial.resolve(name), StandardCopyOption.REPLACE_EXISTING);
          }
        }
      }
    }
    Files.move(partial, LIBRARIES);
  }

  /** Column-major, and tall: MKL gets a wide matrix already transposed. */
  private byte[] inLapackLayout() {
    Scalar scalar = workload.scalar();
    int bytes = Math.toIntExact(workload.array().length() * scalar.type.width());
    ByteBuffer buffer = ByteBuffer.allocate(bytes).order(ByteOrder.nativeOrder());
    for (Matrix given : workload.matrices()) {
      Matrix matrix = given.rows >= given.columns ? given : given.adjoint();
      for (int j = 0; j < matrix.columns; j++) {
        for (int i = 0; i < matrix.rows; i++) {
          put(buffer, matrix.real[j][i]);
          if (scalar.complex) {
            put(buffer, matrix.imaginary[j][i]);
          }
        }
      }
    }
    return buffer.array();
  }

  private void put(ByteBuffer buffer, double value) {
    if (workload.scalar().type == DataType.FLOAT) {
      buffer.putFloat((float) value);
    } else {
      buffer.putDouble(value);
    }
  }

  /** The best time of gesvd, gesdd or gesvj, on all cores. */
  double seconds(String routine) {
    Size size = workload.size();
    String prefix =
        switch (workload.scalar()) {
          case FLOAT -> "s";
          case DOUBLE -> "d";
          case COMPLEX_FLOAT -> "c";
          case COMPLEX_DOUBLE -> "z";
        };
    ProcessBuilder peer =
        new ProcessBuilder(
            Stream.of(
                    PROGRAMS.resolve("mkl_peer"),
                    LIBRARIES.resolve("libmkl_rt.so.2").toAbsolutePath(),
                    prefix + routine,
                    Math.max(size.rows(), size.columns()),
                    size.shorter(),
                    size.batch(),
                    vectors ? 1 : 0,
                    Runtime.getRuntime().availableProcessors(),
                    OpTimer.SECONDS_PER_TURN,
                    INPUT)
                .map(String::valueOf)
                .toList());
    if (BatchSvd.instructionSet().equals("avx2")) {
      peer.environment().put("MKL_ENABLE_INSTRUCTIONS", "AVX2");
    }
    return Double.parseDouble(outputOf(peer));
  }

  static String outputOf(ProcessBuilder program) {
    try {
      Process process = program.redirectError(ProcessBuilder.Redirect.INHERIT).start();
      String output = new String(process.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
      if (process.onExit().join().exitValue() != 0) {
        throw new IOException("failed: " + String.join(" ", program.command()));
      }
      return output.strip();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
