package dev.batchsvd;

import java.util.List;

/** Takes choices away from the solver, for the whole process, until {@link #reset}. */
final class NativeOverrides {
  static final List<String> INSTRUCTION_SETS = List.of("baseline", "avx2", "avx512");

  private static final String INITIAL_INSTRUCTION_SET = BatchSvd.instructionSet();

  /** SMALL is one matrix per SIMD lane on the CPU, and the fused kernel on the GPU. */
  enum Path {
    AUTO,
    SMALL,
    BLOCKED
  }

  private NativeOverrides() {}

  /** Returns false if this processor or back end lacks it. */
  static boolean selectInstructionSet(String name) {
    return BatchSvdPreset.batchSvdSelectInstructionSet(name);
  }

  /** With 0 threads, ND4J's setting decides. */
  static void force(Path path, int threads) {
    BatchSvdPreset.batchSvdOverride(path.ordinal(), threads);
  }

  static void reset() {
    selectInstructionSet(INITIAL_INSTRUCTION_SET);
    force(Path.AUTO, 0);
  }
}
