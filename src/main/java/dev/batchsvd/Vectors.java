package dev.batchsvd;

/** Which singular vectors to compute. Saved graphs hold the ordinals. */
public enum Vectors {
  /** The outputs are S, U, V and info. */
  BOTH,
  /** The outputs are S, U and info. */
  LEFT,
  /** The outputs are S, V and info. */
  RIGHT,
  /** The outputs are S and info. */
  NONE;

  boolean hasLeft() {
    return this == BOTH || this == LEFT;
  }

  boolean hasRight() {
    return this == BOTH || this == RIGHT;
  }
}
