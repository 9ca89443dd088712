#pragma once

#include <algorithm>

#include "core/problem.h"
#include "cpu/dense/layout.h"

// The tile sizes and crossovers of the CPU solver, measured with bin/benchmark. Those that concern
// only the lanes are in lane_tuning.h.
namespace batchsvd::cpu::BATCH_SVD_ISA {

/** Register tiles, in packs. Two four-cycle multiply-add units need eight independent sums. */
template <class L>
struct Tiles {
  static constexpr bool kRoomy = L::kPackRegisters >= 32;
  static constexpr bool kCramped = L::kPackRegisters <= 8;
  /** A lane's factor is a whole register from the L2 cache, so each must serve more rows. */
  static constexpr bool kTall = kInLanes<L> && !kRoomy && !kCramped;

  static constexpr int kProductHeight = kRoomy ? 4 : (kTall ? 3 : 2);
  static constexpr int kProductWidth = kCramped ? 2 : (kTall ? 4 : 6);
  static constexpr int kDotLeft = kRoomy ? 4 : (kCramped ? 2 : 3);
  static constexpr int kDotRight = kCramped ? 2 : 4;
  static constexpr int kReflectWidth = kCramped ? 2 : 4;
};

template <class L>
struct Tuning {
  static constexpr Index kLaneCount = kLanes<typename L::Real>;
  static constexpr Index kPackBytes = sizeof(typename L::Pack);

  static bool prefersQr(Index rows, Index columns) { return columns > 1 && rows >= 4 * columns; }

  /**
   * Without a QR, a tall matrix that is well conditioned takes two thirds of the work. That is lost
   * if U is not wanted, or if the columns are so few that the time goes into reading them.
   */
  static bool prefersQrFirst(const Problem& problem) {
    const bool cached = problem.rows / kLaneCount * kPackBytes * problem.columns <= Index{1} << 20U;
    return !problem.wantsU() || problem.columns < 8 || (problem.columns <= 32 && !cached);
  }

  /** Below this many columns, plain sweeps are quicker than the eigenvector start. */
  static constexpr Index kFewestColumnsToStart = kInLanes<L> ? 6 : 3;

  /** Threads pay for themselves from this many multiply-adds in a call, and in one matrix. */
  static constexpr double kLeastWorkForTeam = 2e4;
  static constexpr double kLeastWorkToSplit = 1e6;

  /** The block width of the paper's solver; there must be two blocks at least. */
  static Index blockWidth(Index columns) {
    return std::min<Index>(columns >= 384 ? 16 : (columns >= 96 ? 8 : 4), (columns + 1) / 2);
  }

  /** The share of all pairs above which a block sweep beats single rotations. */
  static constexpr Index kPairsPerLargeRotation = 4;

  /** A product sweep of the `tail` last columns, some single rotations, and the test after them. */
  static Index sweepCost(Index columns, Index tail, Index singles) {
    const Index changed = std::min(tail + 2 * singles, columns);
    return 2 * tail * columns + 96 * singles + changed * (columns - changed / 2);
  }

  /** After this many large rotations, starting again from a pivoted QR is quicker than going on. */
  static Index mostLargeRotations(Index columns) {
    return columns * std::max<Index>(columns / 8, 12);
  }

  /** A packed block of a product is this deep and this many tiles high, to fit the L2 cache. */
  static constexpr Index kProductDepth = 256;
  static constexpr Index kTilesPerBlock = kVectorBytes == 64 ? 8 : 24;

  /** In place, a block has the whole depth, and must stay a small part of the matrix. */
  static Index tilesPerBlockInPlace(Index tiles, Index threads) {
    const Index blocks = threads > 1 ? 6 * threads : 3;  // A helper's are pages that it alone uses.
    return std::clamp(ceilDiv(tiles, blocks), kTilesPerBlock / 4, kTilesPerBlock);
  }

  /** From here on, some steps take a slower way that keeps the scratch memory to four copies. */
  static constexpr Index kFewestColumnsToSpareMemory = 400;

  /** The eigenvectors of so many columns have no room beside their Gram matrix, A and V. */
  static bool crowdsOutEigenvectors(Index rows, Index columns) {
    return columns >= kFewestColumnsToSpareMemory && 4 * columns > 3 * rows;
  }

  /** Threads share a product from this many multiply-adds of packs, and a pass in such pieces. */
  static constexpr Index kLeastPacksToShare = 1 << 15;
  static constexpr Index kPacksPerPass = 1 << 13;

  /** For few long columns, inner products in place beat packing their transpose. */
  static bool prefersDots(Index rows, Index leftColumns, Index rightColumns) {
    return std::min(leftColumns, rightColumns) <= 4 * kLaneCount && rows >= 32 * kLaneCount;
  }

  /** The rows that one task sums for a^H b. A large result has tasks enough without slabs. */
  static Index slabRows(Index leftColumns) {
    return leftColumns > 256 ? Index{1} << 40U
                             : roundUp(64 * std::max<Index>(16, leftColumns), 256);
  }

  /** Reflectors per block, in the QR itself and in applying Q; 1 is unblocked. */
  static Index factorWidth(Index columns) {
    if (columns <= 8) {
      return 1;
    }
    return columns < 96 ? 8 : (columns < 768 ? 32 : 64);
  }
  static Index applyWidth(Index rows, Index columns) {
    if (!kInLanes<L> && columns >= 48) {
      return columns < 288 ? 16 : (columns < 768 ? 32 : 64);
    }
    if (rows >= 2 * columns) {
      return 16;
    }
    return columns >= 24 ? 8 : 1;
  }

  /** The ranges of columns that a block of reflectors meets one by one, each with its own copy. */
  static Index reflectorTasks(Index rows, Index columns, int threads) {
    return !kInLanes<L> && columns >= Index{96} * threads && rows <= 16 * columns ? threads : 1;
  }

  /** Steps per panel of a reduction, and the strips that share a step that reads so many entries.
   */
  static Index reductionWidth(Index order) { return order < 192 ? 8 : (order < 1536 ? 16 : 32); }
  static Index reductionStrips(Index entries) {
    const Index bytes = entries * kPackBytes / kLaneCount;
    if (bytes < Index{256} << 10U) {
      return 1;
    }
    return bytes < Index{3} << 20U ? 2 : (bytes < Index{12} << 20U ? 8 : 16);
  }

  /** For values only. A QR first saves operations from 5/3 rows per column on. */
  static constexpr Index kFewestColumnsToBidiagonalize = 64;
  static bool prefersQrBeforeBidiagonal(Index rows, Index columns) { return rows >= 2 * columns; }

  /** A truncation keeps some columns more than its rank, and pays while they are few enough. */
  static Index columnsKept(Index rank) { return rank + std::max<Index>(8, rank / 8); }
  static bool truncates(Index columns, Index rank) { return 5 * columnsKept(rank) <= 2 * columns; }

  /** Up to this order, the QL iteration alone beats divide and conquer. */
  static constexpr Index kMostRowsForQl = 40;

  /** In a merge of divide and conquer. */
  static constexpr Index kFewestRootsToShare = 128;
  static Index mergeTeams(Index vectors, int threads) {
    return std::clamp<Index>(vectors / 48, 1, std::min(threads, 4));
  }
  static Index vectorsAtOnce(Index order, Index teams) {
    return order < 1024 || teams > 1 ? 96 : 192;
  }

  /** Rows per block of the tall QR: 64 KiB of them, but at least sixteen triangles. */
  static Index qrBlockRows(Index columns) {
    const Index cached = (Index{64} << 10U) / (columns * kPackBytes) * L::kRowsPerPack;
    return std::max(cached, 16 * roundUp(columns, L::kRowsPerPack));
  }
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
