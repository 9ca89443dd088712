#pragma once

#include <atomic>
#include <chrono>
#include <thread>

namespace batchsvd::test {

/** Whether `count` threads came to the meeting. The limit only keeps a fault from hanging. */
inline bool meet(std::atomic<int>& arrived, int count) {
  const auto limit = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  for (++arrived; arrived < count && std::chrono::steady_clock::now() < limit;) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return arrived >= count;
}

}  // namespace batchsvd::test
