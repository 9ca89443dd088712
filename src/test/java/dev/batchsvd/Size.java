package dev.batchsvd;

import java.util.List;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** The dimensions of a test batch. */
record Size(int batch, int rows, int columns) {

  int shorter() {
    return Math.min(rows, columns);
  }

  List<Matrix> fill(Supplier<Matrix> source) {
    return Stream.generate(source).limit(batch).toList();
  }

  @Override
  public String toString() {
    return batch + " of " + rows + "x" + columns;
  }
}
