#pragma once

#include <cstddef>

namespace batchsvd::emulator {

/** A stack on which one CUDA thread runs until it has to wait. */
class Fiber {
 public:
  explicit Fiber(int number);
  ~Fiber();
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;

  /** Drops whatever the fiber was doing. `entry` must end by calling leave(). */
  void restart(void (*entry)());

  /** Runs the fiber until it calls pause() or leave(). */
  void resume();

  void pause();

  [[noreturn]] void leave();

 private:
  static void begin();

  char* stack_;
  std::size_t stackBytes_;
  void* stackPointer_ = nullptr;
  void (*entry_)() = nullptr;
};

}  // namespace batchsvd::emulator
