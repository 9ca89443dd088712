package dev.batchsvd;

import static dev.batchsvd.PeerSections.square;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** The parts of the benchmark that compare us with ourselves, or with the processor's peak. */
final class ScalingSections {
  private ScalingSections() {}

  static void threads() {
    List<String> sets = Comparison.INSTRUCTION_SETS;
    Table.begin(
        "One thread's time over that of two, DOUBLE / FLOAT",
        Stream.concat(Stream.of("m×n", "batch"), sets.stream()).toArray(String[]::new));
    List<Size> sizes =
        List.of(
            square(100_000, 3),
            square(256, 64),
            square(1, 512),
            square(1, 1024),
            square(1, 2048),
            new Size(1, 6000, 1500));
    for (Size size : sizes) {
      List<Object> row = new ArrayList<>(List.of(Table.shape(size), size.batch()));
      for (String set : sets) {
        row.add(
            gainOfTwoThreads(Scalar.DOUBLE, size, set)
                + " / "
                + gainOfTwoThreads(Scalar.FLOAT, size, set));
      }
      Table.row(row.toArray());
    }
  }

  private static String gainOfTwoThreads(Scalar scalar, Size size, String instructionSet) {
    NativeOverrides.selectInstructionSet(instructionSet);
    OpTimer timer = new OpTimer(Workload.gaussian(scalar, size), SvdOptions.builder());
    double[] best = {Double.POSITIVE_INFINITY, Double.POSITIVE_INFINITY};
    Comparison.inTurns(
        () -> {
          for (int threads = 1; threads <= 2; threads++) {
            NativeOverrides.force(NativeOverrides.Path.AUTO, threads);
            best[threads - 1] = Math.min(best[threads - 1], timer.seconds());
          }
        });
    NativeOverrides.reset();
    timer.worstError();
    return Table.ratio(best[0] / best[1]);
  }

  /** Mean times count here, since a call that waits for a busy core is the exception. */
  static void busy() {
    Table.begin(
        "One thread's mean time over that of two, DOUBLE",
        "m×n",
        "batch",
        "idle",
        "after an op of ND4J's",
        "one other busy thread",
        "one on every core");
    int cores = Runtime.getRuntime().availableProcessors();
    INDArray other = Nd4j.zeros(DataType.FLOAT, 100_000);
    for (Size size :
        List.of(square(1_000, 3), square(64, 8), square(8, 32), square(1, 128), square(1, 512))) {
      OpTimer timer = timerOf(size);
      Table.row(
          Table.shape(size),
          size.batch(),
          meanGainBeside(0, timer, () -> {}),
          meanGainBeside(0, timer, () -> other.addi(other)),
          meanGainBeside(1, timer, () -> {}),
          meanGainBeside(cores, timer, () -> {}));
      timer.worstError();
    }
  }

  private static String meanGainBeside(int rivals, OpTimer timer, Runnable beforeEach) {
    List<Thread> spinning =
        Stream.generate(() -> new Thread(ScalingSections::spin)).limit(rivals).toList();
    spinning.forEach(Thread::start);
    // The median of the turns, since a garbage collection can outlast several.
    double[] gains = new double[7];
    try {
      for (int turn = 0; turn < gains.length; turn++) {
        NativeOverrides.force(NativeOverrides.Path.AUTO, 1);
        gains[turn] = timer.meanSeconds(beforeEach);
        NativeOverrides.force(NativeOverrides.Path.AUTO, 2);
        gains[turn] /= timer.meanSeconds(beforeEach);
      }
    } finally {
      spinning.forEach(Thread::interrupt);
      NativeOverrides.reset();
    }
    Arrays.sort(gains);
    return Table.ratio(gains[gains.length / 2]);
  }

  private static void spin() {
    while (!Thread.interrupted()) {
      ThreadLocalRandom.current().nextLong();
    }
  }

  static void memory() {
    Table.begin(
        "Scratch memory, in copies of the matrix, FLOAT",
        "m×n",
        "input",
        "whole",
        "`rank(n / 16)`");
    for (String input : List.of("gaussian", "graded", "low-rank", "cauchy")) {
      memoryRow(square(1, 2048), input);
    }
    for (String input : List.of("gaussian", "graded")) {
      memoryRow(new Size(1, 6000, 1500), input);
    }
  }

  private static void memoryRow(Size size, String input) {
    int cores = Runtime.getRuntime().availableProcessors();
    IntFunction<String> copies =
        rank ->
            Programs.outputOf(
                Programs.command("scratch_peak", input, size.rows(), size.columns(), rank, cores));
    Table.row(Table.shape(size), input, copies.apply(0), copies.apply(size.columns() / 16));
  }

  static void allocation() {
    Table.begin("Allocation", "m×n", "batch", "DOUBLE: outputs given, ms", "allocated, ms");
    for (Size size : List.of(square(100_000, 3), square(10_000, 16), square(64, 128))) {
      OpTimer timer = timerOf(size);
      Table.row(
          Table.shape(size),
          size.batch(),
          Table.milliseconds(timer.seconds()),
          Table.milliseconds(timer.secondsWithAllocation()));
    }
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
      for (int turn = 0; turn < 8; turn++) {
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
    System.out.println(Programs.outputOf(Programs.command("kernel_peak")));
  }

  private static OpTimer timerOf(Size size) {
    return new OpTimer(Workload.uniform(Scalar.DOUBLE, size), SvdOptions.builder());
  }

  /** How far one call raises the process's resident memory, at its peak, in kB. */
  private static long residentGrowth(OpTimer timer) {
    long before = ResidentMemory.resetPeak();
    timer.runOnce();
    return ResidentMemory.peak() - before;
  }
}
