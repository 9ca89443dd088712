package dev.batchsvd;

import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Our best time and the peer's on one workload, in seconds, and our worst error in roundoffs. */
record Comparison(OpTimer timer, double ours, double peer, String routine, double error) {
  static final List<String> FASTEST = List.of("gesvd", "gesdd");
  static final List<String> JACOBI = List.of("gesvj");

  /** The sides take turns, so that a slow spell of the machine cannot fall on one alone. */
  static final int TURNS = 4;

  static Comparison of(Workload workload, SvdOptions.Builder options, List<String> routines) {
    OpTimer timer = new OpTimer(workload, options);
    Mkl mkl = new Mkl(workload, options.build().vectors() != Vectors.NONE);
    double ours = Double.POSITIVE_INFINITY;
    Map<String, Double> peers = new HashMap<>();
    for (int turn = 0; turn < TURNS; turn++) {
      ours = Math.min(ours, timer.seconds());
      for (String routine : routines) {
        peers.merge(routine, mkl.seconds(routine), Math::min);
      }
    }
    var fastest = peers.entrySet().stream().min(Map.Entry.comparingByValue()).orElseThrow();
    return new Comparison(timer, ours, fastest.getValue(), fastest.getKey(), timer.worstError());
  }

  /** Above 1 we win. */
  double ratio() {
    return peer / ours;
  }
}
