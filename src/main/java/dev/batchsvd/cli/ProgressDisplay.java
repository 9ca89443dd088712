package dev.batchsvd.cli;

import dev.batchsvd.compress.Progress;
import me.tongfei.progressbar.ConsoleProgressBarConsumer;
import me.tongfei.progressbar.ProgressBar;
import me.tongfei.progressbar.ProgressBarBuilder;
import me.tongfei.progressbar.ProgressBarStyle;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** Shows progress on standard error: a bar in a terminal, and a line now and then in a log. */
final class ProgressDisplay implements Progress, AutoCloseable {
  private static final long NANOS_BETWEEN_LINES = 10_000_000_000L;
  private static final int BAR_WIDTH = 78;

  @Spec(Spec.Target.MIXEE)
  private CommandSpec command;

  @Option(
      names = {"-q", "--quiet"},
      order = 98,
      description = "Show no progress.")
  private boolean quiet;

  private ProgressBar bar;
  private long lastLine = System.nanoTime();

  @Override
  public void update(String stage, long done, long total) {
    if (quiet) {
      return;
    }
    if (System.console() != null) {
      draw(stage, done, total);
    } else if (System.nanoTime() - lastLine > NANOS_BETWEEN_LINES) {
      lastLine = System.nanoTime();
      command
          .commandLine()
          .getErr()
          .println(stage + ": " + done + (total == UNKNOWN ? "" : " of " + total));
    }
  }

  private void draw(String stage, long done, long total) {
    if (bar != null && !bar.getTaskName().equals(stage)) {
      close();
    }
    if (bar == null) {
      bar =
          new ProgressBarBuilder()
              .setTaskName(stage)
              .setInitialMax(total)
              .setStyle(ProgressBarStyle.ASCII)
              .setUpdateIntervalMillis(250)
              .setConsumer(new ConsoleProgressBarConsumer(System.err, BAR_WIDTH))
              .continuousUpdate()
              .clearDisplayOnFinish()
              .build();
    }
    bar.maxHint(total).stepTo(done);
  }

  /** Clears the bar, so that other text can be printed. */
  @Override
  public void close() {
    if (bar != null) {
      bar.close();
      bar = null;
    }
  }
}
