package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import org.junit.jupiter.api.function.Executable;

/** Checks that an exception names its cause. */
final class Refusals {
  private Refusals() {}

  static void assertRefused(Class<? extends Exception> type, String words, Executable call) {
    assertSays(words, assertThrows(type, call));
  }

  static void assertRefused(String words, Executable call) {
    assertRefused(IllegalArgumentException.class, words, call);
  }

  /** ND4J wraps what the native op throws. */
  static void assertRefusedNatively(String words, Executable call) {
    Throwable innermost = assertThrows(RuntimeException.class, call);
    while (innermost.getCause() != null) {
      innermost = innermost.getCause();
    }
    assertSays(words, innermost);
  }

  private static void assertSays(String words, Throwable thrown) {
    assertTrue(thrown.getMessage().contains(words), "expected \"" + words + "\" in " + thrown);
  }
}
