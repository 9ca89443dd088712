package dev.batchsvd;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** What {@code bin/benchmark} runs: the sections named, or {@code all}, or else the first. */
final class Benchmark {
  private Benchmark() {}

  public static void main(String[] arguments) throws IOException {
    RatioPlot plot = new RatioPlot();
    Map<String, Runnable> sections = sections(new PeerSections(plot));
    List<String> names = arguments.length == 0 ? List.of("main") : List.of(arguments);
    if (names.equals(List.of("all"))) {
      names = List.copyOf(sections.keySet());
    }
    if (!sections.keySet().containsAll(names)) {
      System.err.println("Name sections from " + sections.keySet() + ", or all.");
      System.exit(2);
    }
    System.out.printf(
        "%d cores, %s. A ratio is oneMKL's time over ours unless its title says otherwise.%n",
        Runtime.getRuntime().availableProcessors(), BatchSvd.instructionSet());
    warmUp();
    names.forEach(name -> sections.get(name).run());
    if (!plot.isEmpty()) {
      Path file = Files.writeString(Mkl.FOLDER.resolve("ratio.svg"), plot.toSvg());
      System.out.printf("%nThe plot is %s.%n", file);
    }
  }

  private static Map<String, Runnable> sections(PeerSections peer) {
    Map<String, Runnable> sections = new LinkedHashMap<>();
    sections.put("main", peer::main);
    sections.put("between", peer::between);
    sections.put("complex", peer::complex);
    sections.put("ill-conditioned", peer::illConditioned);
    sections.put("jacobi", peer::jacobi);
    sections.put("values", peer::valuesOnly);
    sections.put("one", peer::batchOfOne);
    sections.put("avx2", peer::avx2);
    sections.put("threads", ScalingSections::threads);
    sections.put("batch", ScalingSections::batch);
    sections.put("kernels", ScalingSections::kernels);
    return sections;
  }

  /** Lets the JIT compile ND4J's side of a call. */
  private static void warmUp() {
    Workload tiny = Workload.uniform(Scalar.DOUBLE, PeerSections.square(1, 2));
    OpTimer timer = new OpTimer(tiny, SvdOptions.builder());
    for (int call = 0; call < 20_000; call++) {
      timer.runOnce();
    }
  }
}
