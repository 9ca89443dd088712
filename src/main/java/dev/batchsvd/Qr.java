package dev.batchsvd;

/** Whether a QR factorisation precedes the sweeps. Saved graphs hold the ordinals. */
public enum Qr {
  /** Where it saves time. */
  AUTO,
  /** For every shape. */
  ALWAYS,
  /** For no shape. */
  NEVER
}
