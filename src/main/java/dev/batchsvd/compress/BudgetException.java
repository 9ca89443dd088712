package dev.batchsvd.compress;

/** Refuses a budget that no choice of ranks can meet. */
public final class BudgetException extends IllegalArgumentException {
  private static final long serialVersionUID = 1;
  private final double leastShare;

  BudgetException(String message, double leastShare) {
    super(message);
    this.leastShare = leastShare;
  }

  /** Returns the least share that can be met, rounded up to three digits. */
  public double leastShare() {
    return leastShare;
  }
}
