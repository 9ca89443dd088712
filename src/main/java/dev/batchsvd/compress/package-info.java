/**
 * Makes trained DL4J models smaller and faster by low-rank splits. Start at {@link
 * dev.batchsvd.compress.Compressor}. This package needs {@code deeplearning4j-nn}.
 */
package dev.batchsvd.compress;
