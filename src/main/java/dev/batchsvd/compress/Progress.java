package dev.batchsvd.compress;

/** Hears how far a long job has come. */
@FunctionalInterface
public interface Progress {
  /** The total of a stage whose length is not known before it ends. */
  long UNKNOWN = -1;

  /** Reports that {@code done} of the {@code total} steps of a stage are finished. */
  void update(String stage, long done, long total);
}
