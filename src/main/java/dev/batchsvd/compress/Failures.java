package dev.batchsvd.compress;

import java.util.Objects;

/** Boils DL4J's nested, many-line exceptions down to one line. */
final class Failures {
  private static final int LONGEST = 240;

  private Failures() {}

  static String causeOf(Throwable failure) {
    Throwable root = failure;
    while (root.getCause() != null) {
      root = root.getCause();
    }
    String line =
        Objects.requireNonNullElse(root.getMessage(), "")
            .lines()
            .filter(text -> !text.isBlank())
            .findFirst()
            .orElse(root.getClass().getSimpleName());
    return line.length() > LONGEST ? line.substring(0, LONGEST) + "..." : line.strip();
  }
}
