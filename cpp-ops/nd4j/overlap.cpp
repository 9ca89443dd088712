#include "nd4j/overlap.h"

#include <cstdlib>
#include <functional>
#include <map>
#include <utility>

namespace batchsvd {
namespace {

/** Slices of one array settle in a few steps an axis. */
constexpr Index kSearchSteps = 1 << 20;

/** Decides whether a number is a sum of strides, each taken from zero up to its own limit. */
class StrideSums {
 public:
  void add(Index stride, Index limit) {
    if (stride > 0 && limit > 0) {
      limits_[stride] += limit;
      largestSum_ += stride * limit;
    }
  }

  [[nodiscard]] bool mayReach(Index target) const {
    Index steps = kSearchSteps;
    return target >= 0 && target <= largestSum_ &&
           search(limits_.begin(), target, largestSum_, steps);
  }

 private:
  using Limits = std::map<Index, Index, std::greater<>>;

  /** Tries each multiple of one stride that leaves a rest which the smaller ones might cover. */
  bool search(Limits::const_iterator term, Index target, Index largestSum, Index& steps) const {
    if (term == limits_.end()) {
      return target == 0;
    }
    const auto [stride, limit] = *term;
    const Index largestRest = largestSum - stride * limit;
    for (Index times = std::min(limit, target / stride);
         times >= 0 && target - times * stride <= largestRest; --times) {
      if (--steps < 0 || search(std::next(term), target - times * stride, largestRest, steps)) {
        return true;
      }
    }
    return false;
  }

  Limits limits_;
  Index largestSum_ = 0;
};

struct ByteRange {
  Index first;
  Index last;
};

ByteRange rangeOf(const Layout& array) {
  const auto start = static_cast<Index>(reinterpret_cast<std::intptr_t>(array.data));
  ByteRange range{start, start + array.entryBytes() - 1};
  for (std::size_t axis = 0; axis < array.extents.size(); ++axis) {
    const Index reach = (array.extents[axis] - 1) * array.strides[axis] * array.entryBytes();
    (reach < 0 ? range.first : range.last) += reach;
  }
  return range;
}

}  // namespace

bool overlap(const Layout& first, const Layout& second) {
  if (first.isEmpty() || second.isEmpty()) {
    return false;
  }
  const ByteRange one = rangeOf(first);
  const ByteRange other = rangeOf(second);
  if (one.last < other.first || other.last < one.first) {
    return false;
  }
  // A shared byte lies some strides above the start of one array and some below the end of the
  // other.
  StrideSums sums;
  for (const Layout* array : {&first, &second}) {
    sums.add(1, array->entryBytes() - 1);
    for (std::size_t axis = 0; axis < array->extents.size(); ++axis) {
      sums.add(std::abs(array->strides[axis]) * array->entryBytes(), array->extents[axis] - 1);
    }
  }
  return sums.mayReach(other.last - one.first);
}

bool overlapsItself(const Layout& array) {
  if (array.isEmpty()) {
    return false;
  }
  std::vector<std::pair<Index, Index>> axes;
  for (std::size_t axis = 0; axis < array.extents.size(); ++axis) {
    if (array.extents[axis] > 1) {
      axes.emplace_back(std::abs(array.strides[axis]), array.extents[axis]);
    }
  }
  std::sort(axes.begin(), axes.end());
  Index reach = 0;
  for (const auto& [stride, extent] : axes) {
    if (stride <= reach) {
      return true;
    }
    reach += stride * (extent - 1);
  }
  return false;
}

}  // namespace batchsvd
