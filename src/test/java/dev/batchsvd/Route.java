package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.batchsvd.NativeOverrides.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.nd4j.linalg.api.ndarray.INDArray;

/** One way through the native code. */
record Route(String instructionSet, Path path, Qr qr, Solver solver) {

  /** The op's own choice, then every forced one. */
  static List<Route> all(String instructionSet) {
    List<Route> routes = new ArrayList<>(List.of(automatic(instructionSet)));
    for (Path path : List.of(Path.SMALL, Path.BLOCKED)) {
      for (Qr qr : List.of(Qr.NEVER, Qr.ALWAYS)) {
        for (Solver solver : Solver.values()) {
          routes.add(new Route(instructionSet, path, qr, solver));
        }
      }
    }
    return routes;
  }

  static Route automatic(String instructionSet) {
    return new Route(instructionSet, Path.AUTO, Qr.AUTO, Solver.AUTO);
  }

  SvdOptions options(SvdOptions.Builder options) {
    return options.qr(qr).solver(solver).build();
  }

  SvdResult run(INDArray a, SvdOptions.Builder options) {
    return take(0, () -> BatchSvd.decomposeLeniently(a, options(options)));
  }

  /** Runs the call on this route's kernels. With 0 threads, ND4J's setting decides. */
  <T> T take(int threads, Supplier<T> call) {
    try {
      assertTrue(NativeOverrides.selectInstructionSet(instructionSet), instructionSet + " runs");
      NativeOverrides.force(path, threads);
      return call.get();
    } finally {
      NativeOverrides.reset();
    }
  }

  @Override
  public String toString() {
    return "%s %s qr=%s solver=%s".formatted(instructionSet, path, qr, solver);
  }
}
