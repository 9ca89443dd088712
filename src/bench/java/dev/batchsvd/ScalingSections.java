package dev.batchsvd;

import static dev.batchsvd.PeerSections.square;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** The parts of the benchmark that compare us with ourselves, or with the processor's peak. */
final class ScalingSections {
  private static final Path PROCESS = Path.of("/proc/self");

  private ScalingSections() {}

  static void threads() {
    Table.begin("One thread's time over that of two, DOUBLE", "m×n", "batch", "ratio");
    List<Size> sizes =
        List.of(
            square(100_000, 4),
            square(10_000, 16),
            square(256, 64),
            square(16, 256),
            new Size(512, 1000, 16),
            square(1, 512),
            square(1, 1000),
            new Size(1, 100_000, 32));
    for (Size size : sizes) {
      OpTimer timer = timerOf(size);
      double[] best = {Double.POSITIVE_INFINITY, Double.POSITIVE_INFINITY};
      for (int turn = 0; turn < 4 * Comparison.TURNS; turn++) {
        NativeOverrides.force(NativeOverrides.Path.AUTO, turn % 2 + 1);
        best[turn % 2] = Math.min(best[turn % 2], timer.seconds());
      }
      timer.worstError();
      Table.row(Table.shape(size), size.batch(), Table.ratio(best[0] / best[1]));
    }
    NativeOverrides.reset();
  }

  static void batch() {
    Table.begin(
        "Ten times the batch, DOUBLE",
        "m×n",
        "batch",
        "times the time",
        "extra memory in the call");
    for (Size size : List.of(square(50_000, 4), square(1_000, 32), square(32, 128))) {
      OpTimer small = timerOf(size);
      OpTimer large = timerOf(square(10 * size.batch(), size.rows()));
      double smallTime = Double.POSITIVE_INFINITY;
      double largeTime = Double.POSITIVE_INFINITY;
      for (int turn = 0; turn < 2 * Comparison.TURNS; turn++) {
        smallTime = Math.min(smallTime, small.seconds());
        largeTime = Math.min(largeTime, large.seconds());
      }
      large.worstError();
      Table.row(
          Table.shape(size),
          size.batch() + " → " + 10 * size.batch(),
          Table.ratio(largeTime / smallTime),
          residentGrowth(small) + " → " + residentGrowth(large) + " kB");
    }
  }

  static void kernels() {
    System.out.printf("%n### Kernels on one core, in GFLOP/s%n%n");
    System.out.println(
        Mkl.outputOf(new ProcessBuilder(Mkl.PROGRAMS.resolve("kernel_peak").toString())));
  }

  private static OpTimer timerOf(Size size) {
    return new OpTimer(Workload.uniform(Scalar.DOUBLE, size), SvdOptions.builder());
  }

  /** How far one call raises the process's resident memory, at its peak, in kB. */
  private static long residentGrowth(OpTimer timer) {
    try {
      Files.writeString(PROCESS.resolve("clear_refs"), "5"); // Resets the peak.
      long before = peakResident();
      timer.runOnce();
      return peakResident() - before;
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static long peakResident() throws IOException {
    return Files.readAllLines(PROCESS.resolve("status")).stream()
        .filter(line -> line.startsWith("VmHWM"))
        .mapToLong(line -> Long.parseLong(line.replaceAll("\\D", "")))
        .findFirst()
        .orElseThrow();
  }
}
