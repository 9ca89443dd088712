#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "core/portability.h"

namespace batchsvd {

/** The first four are in the order of Element. */
enum class Type : std::uint8_t { kHalf, kBFloat16, kFloat, kDouble, kInt32, kOther };

/** One array of a call. Strides count entries. */
struct Layout {
  const char* name = "";
  Type type = Type::kOther;
  std::vector<Index> extents;
  std::vector<Index> strides;
  void* data = nullptr;

  [[nodiscard]] bool isEmpty() const {
    return std::find(extents.begin(), extents.end(), 0) != extents.end();
  }

  [[nodiscard]] Index entryBytes() const {
    if (type == Type::kDouble) {
      return 8;
    }
    return type == Type::kHalf || type == Type::kBFloat16 ? 2 : 4;
  }
};

}  // namespace batchsvd
