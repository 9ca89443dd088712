/** The {@code batch-svd} command line. It is no API. */
package dev.batchsvd.cli;
