package dev.batchsvd;

import java.math.BigDecimal;
import java.math.MathContext;
import java.util.Arrays;
import java.util.Locale;
import java.util.stream.Collectors;

/** Prints Markdown tables row by row, so that a long run shows its progress. */
final class Table {
  private Table() {}

  static void begin(String title, String... headings) {
    System.out.printf("%n### %s%n%n", title);
    row((Object[]) headings);
    System.out.println("|" + "---|".repeat(headings.length));
  }

  static void row(Object... cells) {
    System.out.println(
        Arrays.stream(cells).map(String::valueOf).collect(Collectors.joining(" | ", "| ", " |")));
  }

  static String shape(Size size) {
    return size.rows() + "×" + size.columns();
  }

  static String milliseconds(double seconds) {
    return BigDecimal.valueOf(seconds * 1e3).round(new MathContext(3)).toPlainString();
  }

  /** A loss is marked, so that it cannot be read past. */
  static String ratio(double ratio) {
    String text = String.format(Locale.ROOT, ratio < 3 ? "%.2f" : "%.1f", ratio);
    return ratio < 1 ? "**" + text + " (loss)**" : text;
  }

  static String roundoffs(double error) {
    return String.format(Locale.ROOT, "%.1fu", error);
  }
}
