package dev.batchsvd.compress;

/** A way to turn one layer into two thinner ones. */
public enum Split {
  /** A k×k convolution to {@code rank} channels, then 1×1. The only split of a dense layer. */
  CHANNEL,
  /** A k×1 convolution to {@code rank} channels, then 1×k. */
  SPATIAL,
  /** A depthwise k×k convolution with {@code rank} filters for each input channel, then 1×1. */
  DEPTHWISE
}
