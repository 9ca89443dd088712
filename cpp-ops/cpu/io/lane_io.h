#pragma once

#include "cpu/dense/matrix.h"
#include "cpu/io/entry_access.h"
#include "cpu/io/prefetcher.h"

namespace batchsvd::cpu::BATCH_SVD_ISA {

/** Consecutive matrices of the batch, at most one per lane. */
struct LaneGroup {
  Index first;
  int count;
  unsigned stored;  // Bit i is set if lane i is to be written back.
};

/** Copies matrices of one shape between a caller's array and the lanes of a tile. */
template <class T>
class LaneIo {
 public:
  using L = InLanes<T>;

  LaneIo(const Problem& problem, const StridedArray& array, Index rows, Index columns,
         Scratch& scratch)
      : problem_(problem), array_(array), rows_(rows), columns_(columns) {
    const EntryAccess<T> entries(problem, array, 0);
    const auto isDense = [&](Index fastStride, Index fast, Index slowStride, Index slow) {
      return entries.isRun(fast == 1 ? L::kParts : fastStride) &&
             (slow == 1 || slowStride == fast * L::kParts);
    };
    rowMajor_ = isDense(array.columnStride, columns, array.rowStride, rows);
    if (rowMajor_ || isDense(array.rowStride, rows, array.columnStride, columns)) {
      places_ = scratch.take<Index>(rows * L::kParts, columns);
    }
  }

  /** Spare lanes repeat the last matrix, so that they never take longer than the others. */
  void load(const Matrix<L>& tile, const LaneGroup& group) {
    if (places_ == nullptr) {
      for (int lane = 0; lane < kWidth; ++lane) {
        const EntryAccess<T> entries = entriesOf(group, lane);
        forEachEntry(
            [&](Index i, Index j) { InRows<T>::set(tile.column(j) + i, lane, entries.get(i, j)); });
      }
      return;
    }
    forEachRun(tile, group, [](Real* const* matrices, Index offset, Index count, auto part) {
      RealPack block[kWidth];
      BATCH_SVD_UNROLL
      for (int lane = 0; lane < kWidth; ++lane) {
        block[lane] = loadFirst(matrices[lane] + offset, count);
      }
      transpose(block);
      BATCH_SVD_UNROLL
      for (int k = 0; k < kWidth; ++k) {
        if (k < count) {
          *part(k) = block[k];
        }
      }
    });
  }

  void store(const Matrix<L>& tile, const LaneGroup& group) {
    const unsigned stored = group.stored;
    if (places_ == nullptr) {
      forEachLane(stored, [&](int lane) {
        const EntryAccess<T> entries = entriesOf(group, lane);
        forEachEntry(
            [&](Index i, Index j) { entries.set(i, j, InRows<T>::get(tile.column(j) + i, lane)); });
      });
      return;
    }
    forEachRun(tile, group, [stored](Real* const* matrices, Index offset, Index count, auto part) {
      RealPack block[kWidth];
      BATCH_SVD_UNROLL
      for (int k = 0; k < kWidth; ++k) {
        block[k] = *part(k < count ? k : 0);
      }
      transpose(block);
      BATCH_SVD_UNROLL
      for (int lane = 0; lane < kWidth; ++lane) {
        if ((stored >> lane & 1U) != 0) {
          storeFirst(matrices[lane] + offset, count, block[lane]);
        }
      }
    });
  }

  /** The memory of up to `count` matrices, if they are dense and lie back to back. */
  [[nodiscard]] Bytes bytesOf(Index first, Index count) const {
    const Index reals = rows_ * columns_ * L::kParts;
    count = std::min(count, problem_.batch.count() - first);
    if (places_ == nullptr || count <= 0 || reals == 0) {
      return {};
    }
    const Real* begin = EntryAccess<T>(problem_, array_, first).address(0, 0);
    const Real* last = EntryAccess<T>(problem_, array_, first + count - 1).address(0, 0);
    if (last - begin != (count - 1) * reals) {
      return {};
    }
    return {reinterpret_cast<const char*>(begin), reinterpret_cast<const char*>(last + reals)};
  }

 private:
  using Real = RealOf<T>;
  using RealPack = Vec<Real>;
  static constexpr int kWidth = kLanes<Real>;

  [[nodiscard]] BATCH_SVD_INLINE EntryAccess<T> entriesOf(const LaneGroup& group, int lane) const {
    return {problem_, array_, group.first + std::min(lane, group.count - 1)};
  }

  template <class Visit>
  void forEachEntry(Visit visit) const {
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j < columns_; ++j) {
        visit(i, j);
      }
    }
  }

  /** Notes where each real of a dense matrix lies in a tile with this stride. */
  void locate(Index stride) {
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j < columns_; ++j) {
        const Index entry = rowMajor_ ? i * columns_ + j : j * rows_ + i;
        for (Index part = 0; part < L::kParts; ++part) {
          places_[entry * L::kParts + part] = (j * stride + i) * L::kParts + part;
        }
      }
    }
    locatedStride_ = stride;
  }

  /** Visits a register's worth of reals from every matrix at a time. */
  template <class Visit>
  BATCH_SVD_INLINE void forEachRun(const Matrix<L>& tile, const LaneGroup& group, Visit visit) {
    if (locatedStride_ != tile.stride) {
      locate(tile.stride);
    }
    Real* matrices[kWidth];
    for (int lane = 0; lane < kWidth; ++lane) {
      matrices[lane] = entriesOf(group, lane).address(0, 0);
    }
    auto* parts = reinterpret_cast<RealPack*>(tile.data);
    const Index reals = rows_ * columns_ * L::kParts;
    for (Index offset = 0; offset < reals; offset += kWidth) {
      const Index* places = places_ + offset;
      visit(matrices, offset, std::min<Index>(kWidth, reals - offset),
            [=](int k) { return parts + places[k]; });
    }
  }

  const Problem& problem_;
  const StridedArray& array_;
  Index rows_;
  Index columns_;
  bool rowMajor_;
  Index* places_ = nullptr;  // Null unless the matrices are dense.
  Index locatedStride_ = -1;
};

}  // namespace batchsvd::cpu::BATCH_SVD_ISA
