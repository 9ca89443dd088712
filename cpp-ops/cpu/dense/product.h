#pragma once

#include <limits>

#include "cpu/dense/inner_products.h"
#include "cpu/dense/multiply.h"
#include "cpu/dense/transpose.h"

// The matrix product of the blocked path: packed, cut to fit the caches, and shared by threads.
namespace batchsvd::cpu::BATCH_SVD_ISA {

/** Asks for some bytes, which begin `ahead` of `start` and need not exist. */
template <std::size_t kBytes>
BATCH_SVD_INLINE void prefetch(const void* start, std::size_t ahead) {
  BATCH_SVD_UNROLL
  for (std::size_t byte = 0; byte < kBytes; byte += kCacheLine) {
    __builtin_prefetch(static_cast<const char*>(start) + ahead + byte);
  }
}

/** A register tile of a product, from a packed panel of the left side and columns of the right. */
template <class L>
struct ProductTile {
  using Pack = typename L::Pack;
  static constexpr int kWidth = 6;

  const Pack* right[kWidth];  // At the edge the last column stands in for the missing ones.
  Index columns;
  Index depth;
  Index stride;
  bool add;

  template <int kHeight, int kColumns>
  __attribute__((noinline)) void compute(const Pack* panel, Pack* target) const {
    const Index count = columns;
    const Index step = stride;
    Pack sums[kColumns][kHeight];
    BATCH_SVD_UNROLL
    for (int j = 0; j < kColumns; ++j) {
      BATCH_SVD_UNROLL
      for (int i = 0; i < kHeight; ++i) {
        sums[j][i] = L::zero();
      }
      prefetch<kHeight * sizeof(Pack)>(target + j * step, 0);
    }
#pragma GCC unroll 2
    for (Index k = 0, end = depth; k < end; ++k, panel += kHeight) {
      if constexpr (kHeight * sizeof(Pack) == kCacheLine) {
        prefetch<kCacheLine>(panel, 512);  // For taller tiles the extra loads cost what they save.
      }
      BATCH_SVD_UNROLL
      for (int j = 0; j < kColumns; ++j) {
        const Pack factor = L::spread(L::get(right[j], k));
        BATCH_SVD_UNROLL
        for (int i = 0; i < kHeight; ++i) {
          sums[j][i] = mulAdd(panel[i], factor, sums[j][i]);
        }
      }
    }
    const bool adding = add;
    BATCH_SVD_UNROLL
    for (int j = 0; j < kColumns; ++j) {
      if (j < count) {
        BATCH_SVD_UNROLL
        for (int i = 0; i < kHeight; ++i) {
          target[j * step + i] = adding ? target[j * step + i] + sums[j][i] : sums[j][i];
        }
      }
    }
  }
};

enum class Left : std::uint8_t { kPlain, kAdjoint };

/**
 * c = a b or c += a b, with a or its adjoint. A plain a may hold c among its columns. The order of
 * each sum is fixed by the depth alone, so the work can be cut to suit the number of threads.
 */
template <class L>
struct Product {
  static constexpr Index kWhole = std::numeric_limits<Index>::max() / 2;

  Matrix<L> c;
  Update update;
  Left left;
  Matrix<L> a;
  Matrix<L> b;
  /** Entries further than this to the right of the diagonal may be left as anything. */
  Index band = kWhole;

  __attribute__((noinline)) void run(const Worker& worker) const {
    if (c.rows == 0 || c.columns == 0) {
      return;
    }
    if (depth() == 0) {
      return update == Update::kAssign ? c.setZero() : void();
    }
    const bool worthSharing = c.packs() * c.columns * depth() > Tuning<L>::kLeastPacksToShare;
    const Index width = worthSharing ? worker.width() : 1;
    const Index tiles = ceilDiv(c.packs(), kHeight);
    const Index blocks =
        ceilDiv(tiles, inPlace() && depth() > kSlice ? Tuning<L>::tilesPerBlockInPlace(tiles, width)
                                                     : Tuning<L>::kTilesPerBlock);
    const bool byColumns = blocks < width && band == kWhole && !inPlace() && c.columns > c.rows;
    const Index rowParts =
        byColumns ? blocks : roundUp(blocks, width > 1 && band != kWhole ? 2 * width : width);
    const Index columnParts = byColumns ? width : 1;
    const Index tasks = rowParts * columnParts;
    const Index share = roundUp(ceilDiv(c.columns, columnParts), Tile::kWidth);
    worker.withWidth(static_cast<int>(width)).forEach(tasks, [&](Index task, const Worker& helper) {
      // The low rows of a triangle are the longest, so they are dealt first, and to and fro.
      const Index round = task % (tasks / width);
      const Index thread = task / (tasks / width);
      const Index turn =
          round * width + (round % 2 == 0 || band == kWhole ? thread : width - 1 - thread);
      const Index part = rowParts - 1 - turn / columnParts;
      const Index column = turn % columnParts * share;
      computeBlock({tiles * part / rowParts * kHeight,
                    std::min(tiles * (part + 1) / rowParts * kHeight, c.packs())},
                   {column, std::min(column + share, c.columns)}, helper.scratch());
    });
  }

 private:
  using Pack = typename L::Pack;
  using Tile = ProductTile<L>;
  static constexpr int kHeight = L::kPackRegisters / 8;
  static constexpr Index kSide = L::kRowsPerPack;
  static constexpr Index kSlice = Tuning<L>::kProductDepth;

  struct Range {
    Index first;
    Index end;
    [[nodiscard]] Index size() const { return end - first; }
  };

  [[nodiscard]] Index depth() const { return left == Left::kPlain ? a.columns : a.rows; }
  [[nodiscard]] bool inPlace() const { return c.data >= a.data && c.data < a.column(a.columns); }

  void computeBlock(Range packs, Range columns, Scratch& scratch) const {
    columns.end = std::min(columns.end, packs.end * kSide + band);
    if (packs.size() <= 0 || columns.size() <= 0) {
      return;
    }
    // In place, all of these rows of a are read before any is written.
    const Index held = inPlace() ? depth() : std::min(kSlice, depth());
    Pack* copy = scratch.take<Pack>(packs.size(), held);
    for (Index start = 0; start < depth(); start += held) {
      const Index end = std::min(start + held, depth());
      for (Index k = start; k < end; k += kSlice) {
        const Range slice{k, std::min(k + kSlice, end)};
        Pack* panels = copy + (k - start) * packs.size();
        left == Left::kPlain ? packPlain(packs, slice, panels) : packAdjoint(packs, slice, panels);
      }
      for (Index k = start; k < end; k += kSlice) {
        multiplySlice(packs, columns, {k, std::min(k + kSlice, end)},
                      copy + (k - start) * packs.size());
      }
    }
  }

  /** A few columns at a time, so that both the reads and the writes are runs. */
  void packPlain(Range packs, Range slice, Pack* panels) const {
    constexpr Index kRun = 8;
    const Matrix<L> source = a;
    for (Index run = slice.first; run < slice.end; run += kRun) {
      const Index end = std::min(run + kRun, slice.end);
      inPieces<kHeight>(packs.size(), [&](Index pack, auto height) {
        Pack* target = panels + pack * slice.size() + (run - slice.first) * height;
        for (Index k = run; k < end; ++k, target += height) {
          BATCH_SVD_UNROLL
          for (int i = 0; i < decltype(height)::value; ++i) {
            target[i] = source.column(k)[packs.first + pack + i];
          }
        }
      });
    }
  }

  void packAdjoint(Range packs, Range slice, Pack* panels) const {
    inPieces<kHeight>(packs.size(), [&](Index pack, auto height) {
      for (Index i = 0; i < height; ++i) {
        adjointOfStrip(a.rowRange(slice.first, slice.size()), (packs.first + pack + i) * kSide,
                       panels + pack * slice.size() + i, height);
      }
    });
  }

  void multiplySlice(Range packs, Range columns, Range slice, const Pack* panels) const {
    const Matrix<L> factors = b.rowRange(slice.first, slice.size());
    Tile tile{{}, 0, slice.size(), c.stride, update == Update::kAdd || slice.first > 0};
    for (Index j = columns.first; j < columns.end; j += Tile::kWidth) {
      tile.columns = std::min<Index>(Tile::kWidth, columns.end - j);
      for (Index k = 0; k < Tile::kWidth; ++k) {
        tile.right[k] = factors.column(j + std::min(k, tile.columns - 1));
      }
      Index ahead = j + Tile::kWidth;
      inPieces<kHeight>(packs.size(), [&](Index pack, auto height) {
        constexpr int kRows = decltype(height)::value;
        if (j >= (packs.first + pack + kRows) * kSide + band) {
          return;
        }
        if (slice.size() == kSlice && ahead < std::min(j + 2 * Tile::kWidth, columns.end)) {
          prefetchSlice(factors.column(ahead++));
        }
        const Pack* panel = panels + pack * slice.size();
        Pack* target = c.column(j) + packs.first + pack;
        tile.columns > 4 ? tile.template compute<kRows, Tile::kWidth>(panel, target)
                         : tile.template compute<kRows, 4>(panel, target);
      });
    }
  }

  /** The slices of b are too short for the processor to see them coming. */
  static BATCH_SVD_INLINE void prefetchSlice(const Pack* column) {
    for (std::size_t byte = 0; byte < kSlice * sizeof(typename L::Value); byte += kCacheLine) {
      __builtin_prefetch(reinterpret_cast<const char*>(column) + byte, 0, 2);
    }
  }
};

/** c = a b or c += a b. c may be a, or some of its columns. */
template <class L>
void product(const Matrix<L>& c, Update update, const Matrix<L>& a, const Matrix<L>& b,
             const Worker& worker) {
  if constexpr (!kInLanes<L>) {
    // For a smaller one, packing would take longer than the product.
    if (c.packs() > Tiles<L>::kProductHeight || a.columns > 32 || c.columns > 32) {
      return Product<L>{c, update, Left::kPlain, a, b}.run(worker);
    }
  }
  multiply<L>(c, update, a, b, worker);
}

/** A small result of long columns: slabs of rows, each within the cache, are summed pairwise. */
template <class L, class OfSlab>
void sumOverSlabs(const Matrix<L>& c, Index rows, Index slabRows, const Worker& worker,
                  OfSlab ofSlab) {
  const Scratch::Scope scope(worker.scratch());
  const Index slabs = ceilDiv(rows, slabRows);
  const auto parts = Matrix<L>::take(worker.scratch(), c.rows, slabs * c.columns);
  const auto partOf = [&](Index slab) { return parts.columnRange(slab * c.columns, c.columns); };
  worker.forEach(slabs, [&](Index slab, const Worker& helper) {
    partOf(slab).setZero();
    ofSlab(partOf(slab), slab * slabRows, std::min(slabRows, rows - slab * slabRows), helper);
  });
  for (Index span = 1; span < slabs; span *= 2) {
    for (Index slab = 0; slab + span < slabs; slab += 2 * span) {
      for (Index j = 0; j < c.columns; ++j) {
        for (Index i = 0; i < c.packs(); ++i) {
          partOf(slab).column(j)[i] = partOf(slab).column(j)[i] + partOf(slab + span).column(j)[i];
        }
      }
    }
  }
  c.assign(partOf(0));
}

/** c = a^H b, summed over the rows of a, as far as `band` to the right of the diagonal. */
template <class L>
void adjointProduct(const Matrix<L>& c, const Matrix<L>& a, const Matrix<L>& b,
                    const Worker& worker, Index band = std::numeric_limits<Index>::max() / 2) {
  const Part part = band == 0 ? Part::kLower : Part::kAll;
  if constexpr (kInLanes<L>) {
    innerProducts<L>(c, a, b, part, worker);
  } else {
    const auto ofSlab = [&](const Matrix<L>& sum, Index first, Index rows, const Worker& helper) {
      const Matrix<L> left = a.rowRange(first, rows);
      const Matrix<L> right = b.rowRange(first, rows);
      if (Tuning<L>::prefersDots(rows, a.columns, b.columns)) {
        innerProducts<L>(sum, left, right, part, helper);
      } else {
        Product<L>{sum, Update::kAssign, Left::kAdjoint, left, right, band}.run(helper);
      }
    };
    const Index slabRows = Tuning<L>::slabRows(a.columns);
    if (a.rows < 2 * slabRows) {
      ofSlab(c, 0, a.rows, worker);
    } else {
      sumOverSlabs(c, a.rows, slabRows, worker, ofSlab);
    }
  }
}

/** The lower part of the Gram matrix a^H a from row `first` down, in new scratch memory. */
template <class L>
Matrix<L> gramOf(const Matrix<L>& a, const Worker& worker, Index first = 0) {
  const auto gram = Matrix<L>::take(worker.scratch(), a.columns, a.columns);
  if constexpr (kInLanes<L>) {
    if (a.rows <= DotTile<L, 1, 1>::kLongestPlainSum && a.columns >= Tiles<L>::kDotRight) {
      shortLaneGram(gram, a);
      return gram;
    }
  }
  adjointProduct<L>(gram.rowsAround(first), a.columnsFrom(first), a, worker, first);
  return gram;
}

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
