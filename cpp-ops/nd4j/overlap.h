#pragma once

#include "nd4j/layout.h"

namespace batchsvd {

/**
 * Whether two arrays share a byte. Interleaved views of one buffer, such as its even and its odd
 * columns, do not. Strides too irregular to settle quickly count as overlapping.
 */
bool overlap(const Layout& first, const Layout& second);

/** Whether two entries of an array may share an address, as those of a broadcast view do. */
bool overlapsItself(const Layout& array);

}  // namespace batchsvd
