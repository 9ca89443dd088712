package dev.batchsvd;

/** What the Jacobi sweeps start from. Saved graphs hold the ordinals. */
public enum Solver {
  /** A start that shortens the sweeps, where that is faster and as accurate. */
  AUTO,
  /** The matrix itself, or its QR factor: the solver of Abdelfattah and Fasi. */
  PLAIN
}
