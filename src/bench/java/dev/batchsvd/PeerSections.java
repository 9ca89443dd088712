package dev.batchsvd;

import java.util.ArrayList;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Supplier;

/** The parts of the benchmark that compare us with oneMKL. */
final class PeerSections {
  static final List<Scalar> REALS = List.of(Scalar.DOUBLE, Scalar.FLOAT);

  private static final List<Size> MAIN =
      List.of(
          square(100_000, 4),
          square(20_000, 8),
          square(10_000, 16),
          square(2_000, 32),
          square(256, 64),
          square(64, 128),
          square(16, 256),
          square(4, 512),
          square(2, 1000),
          new Size(4_000, 100, 16),
          new Size(512, 1000, 16));

  private static final List<Size> FEW =
      List.of(square(20_000, 8), square(2_000, 32), square(64, 128), square(4, 512), MAIN.get(10));

  private final RatioPlot plot;

  PeerSections(RatioPlot plot) {
    this.plot = plot;
  }

  static Size square(int batch, int order) {
    return new Size(batch, order, order);
  }

  void main() {
    for (Scalar scalar : REALS) {
      Table.begin(
          scalar + ": milliseconds a batch",
          "m×n",
          "batch",
          "oneMKL",
          "ours",
          "ratio",
          "ours, allocating",
          "ND4J's `svd`",
          "worst of e1..e4");
      for (Size size : MAIN) {
        Comparison result = plotted(scalar, size);
        double stock = result.timer().secondsOfStockSvd();
        Table.row(
            Table.shape(size),
            size.batch(),
            Table.milliseconds(result.peer()) + " `" + result.routine() + "`",
            Table.milliseconds(result.ours()),
            Table.ratio(result.ratio()),
            Table.milliseconds(result.timer().secondsWithAllocation()),
            Double.isNaN(stock) ? "" : Table.milliseconds(stock),
            Table.roundoffs(result.error()));
      }
    }
  }

  /** Odd and rectangular shapes, on both sides of each crossover. */
  void between() {
    List<Size> sizes = new ArrayList<>();
    for (int order : new int[] {2, 3, 5, 7, 9, 13, 23, 33, 47, 65, 89, 91, 181, 363}) {
      sizes.add(square(Math.max(8, Math.min(100_000, 1_000_000 / order / order)), order));
    }
    sizes.addAll(
        List.of(
            new Size(10_000, 19, 7),
            new Size(2_000, 63, 17),
            new Size(2_000, 17, 101),
            new Size(1_000, 571, 16),
            new Size(1_000, 581, 16),
            new Size(288, 384, 32),
            new Size(32, 255, 101),
            new Size(6, 384, 1536)));
    ratios("Between the rows", REALS, sizes, this::plotted);
  }

  void complex() {
    List<Size> sizes =
        List.of(square(20_000, 8), square(5_000, 16), square(1_000, 32), square(16, 128));
    List<Scalar> types = List.of(Scalar.COMPLEX_DOUBLE, Scalar.COMPLEX_FLOAT);
    ratios("Complex", types, sizes, uniform(SvdOptions::builder, Comparison.FASTEST));
  }

  void illConditioned() {
    illConditioned("`geo`", Family.GEO::sample);
    illConditioned("`logrand`", Family.LOGRAND::sample);
    illConditioned("Graded columns", Workload::graded);
  }

  private static void illConditioned(String name, Workload.Source source) {
    Table.begin(name, "m×n", "batch", "type", "over `gesvj`", "over the faster of the others");
    for (Size size : List.of(square(512, 32), square(16, 128))) {
      for (Scalar scalar : REALS) {
        Workload workload = Workload.of(scalar, size, source);
        Table.row(
            Table.shape(size),
            size.batch(),
            scalar,
            Table.ratio(Comparison.of(workload, SvdOptions.builder(), Comparison.JACOBI).ratio()),
            Table.ratio(Comparison.of(workload, SvdOptions.builder(), Comparison.FASTEST).ratio()));
      }
    }
  }

  void jacobi() {
    List<Size> sizes = List.of(square(64, 64), square(8, 128), square(2, 256), square(2, 512));
    for (Solver solver : Solver.values()) {
      ratios(
          "`Solver." + solver + "` against `gesvj`",
          REALS,
          sizes,
          uniform(() -> SvdOptions.builder().solver(solver), Comparison.JACOBI));
    }
  }

  void valuesOnly() {
    ratios(
        "Values only, on both sides",
        REALS,
        FEW,
        uniform(() -> SvdOptions.builder().vectors(Vectors.NONE), Comparison.FASTEST));
  }

  void batchOfOne() {
    List<Size> sizes =
        List.of(square(1, 4), square(1, 16), square(1, 32), square(1, 128), square(1, 512));
    ratios("A batch of one", REALS, sizes, uniform(SvdOptions::builder, Comparison.FASTEST));
  }

  void avx2() {
    if (NativeOverrides.selectInstructionSet("avx2")) {
      ratios("AVX2", REALS, FEW, uniform(SvdOptions::builder, Comparison.FASTEST));
    } else {
      System.out.printf("%nAVX2 is skipped: this processor or back end lacks it.%n");
    }
    NativeOverrides.reset();
  }

  private Comparison plotted(Scalar scalar, Size size) {
    Comparison result = uniform(SvdOptions::builder, Comparison.FASTEST).apply(scalar, size);
    plot.add(scalar, size, result.ratio());
    return result;
  }

  private static BiFunction<Scalar, Size, Comparison> uniform(
      Supplier<SvdOptions.Builder> options, List<String> routines) {
    return (scalar, size) -> Comparison.of(Workload.uniform(scalar, size), options.get(), routines);
  }

  private static void ratios(
      String title,
      List<Scalar> pair,
      List<Size> sizes,
      BiFunction<Scalar, Size, Comparison> compare) {
    Table.begin(title, "m×n", "batch", pair.get(0).name(), pair.get(1).name());
    for (Size size : sizes) {
      Table.row(
          Table.shape(size),
          size.batch(),
          Table.ratio(compare.apply(pair.get(0), size).ratio()),
          Table.ratio(compare.apply(pair.get(1), size).ratio()));
    }
  }
}
