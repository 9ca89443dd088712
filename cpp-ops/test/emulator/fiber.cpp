#include "test/emulator/fiber.h"

#include <sys/mman.h>

#include <cstdlib>
#include <new>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#include <sanitizer/common_interface_defs.h>
#endif

#ifndef __x86_64__
#error "The CUDA emulator switches stacks in x86-64 assembly."
#endif

// swapcontext makes a system call for every switch, and a kernel switches millions of times.
extern "C" void batchsvdSwitchStack(void** save, void* restore);
asm(R"(
  .pushsection .text
  .globl batchsvdSwitchStack
  .hidden batchsvdSwitchStack
  .type batchsvdSwitchStack, @function
batchsvdSwitchStack:
  .irp register, rbp, rbx, r12, r13, r14, r15
  push %\register
  .endr
  mov %rsp, (%rdi)
  mov %rsi, %rsp
  .irp register, r15, r14, r13, r12, rbx, rbp
  pop %\register
  .endr
  ret
  .popsection
)");

namespace batchsvd::emulator {
namespace {

constexpr std::size_t kGuardBytes = 4096;
constexpr std::size_t kMappedBytes = std::size_t{128} * 1024;
constexpr int kSavedRegisters = 6;

struct Stack {
  const void* bottom = nullptr;
  std::size_t bytes = 0;
};

Fiber* running = nullptr;
void* schedulerStackPointer = nullptr;
Stack schedulerStack;

#ifdef __SANITIZE_ADDRESS__
void announceSwitch(void** fakeStack, Stack target) {
  __sanitizer_start_switch_fiber(fakeStack, target.bottom, target.bytes);
}

void confirmSwitch(void* fakeStack, Stack* source) {
  __sanitizer_finish_switch_fiber(fakeStack, &source->bottom, &source->bytes);
}

void forgetFrames(char* from, char* to) { __asan_unpoison_memory_region(from, to - from); }
#else
void announceSwitch(void** /*fakeStack*/, Stack /*target*/) {}
void confirmSwitch(void* /*fakeStack*/, Stack* /*source*/) {}
void forgetFrames(char* /*from*/, char* /*to*/) {}
#endif

char* mapStack() {
  void* mapping =
      mmap(nullptr, kMappedBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED || mprotect(mapping, kGuardBytes, PROT_NONE) != 0) {
    throw std::bad_alloc();
  }
  return static_cast<char*>(mapping) + kGuardBytes;
}

}  // namespace

// The tops are staggered, or all stacks would compete for the same cache sets.
Fiber::Fiber(int number)
    : stack_(mapStack()),
      stackBytes_(kMappedBytes - kGuardBytes - static_cast<std::size_t>(number % 64) * 576) {}

Fiber::~Fiber() {
  forgetFrames(stack_, stack_ + stackBytes_);
  munmap(stack_ - kGuardBytes, kMappedBytes);
}

void Fiber::restart(void (*entry)()) {
  char* top = stack_ + stackBytes_;
  if (stackPointer_ != nullptr) {
    forgetFrames(static_cast<char*>(stackPointer_), top);
  }
  entry_ = entry;
  // The first switch returns into begin(), which sees the stack as after a call from nowhere.
  auto* frame = reinterpret_cast<void**>(top) - 2;
  frame[0] = reinterpret_cast<void*>(&Fiber::begin);
  frame[1] = nullptr;
  stackPointer_ = frame - kSavedRegisters;
}

void Fiber::begin() {
  confirmSwitch(nullptr, &schedulerStack);
  running->entry_();
}

void Fiber::resume() {
  running = this;
  void* fakeStack = nullptr;
  announceSwitch(&fakeStack, {stack_, stackBytes_});
  batchsvdSwitchStack(&schedulerStackPointer, stackPointer_);
  Stack own;
  confirmSwitch(fakeStack, &own);
}

void Fiber::pause() {
  void* fakeStack = nullptr;
  announceSwitch(&fakeStack, schedulerStack);
  batchsvdSwitchStack(&stackPointer_, schedulerStackPointer);
  confirmSwitch(fakeStack, &schedulerStack);
}

void Fiber::leave() {
  announceSwitch(nullptr, schedulerStack);
  batchsvdSwitchStack(&stackPointer_, schedulerStackPointer);
  std::abort();
}

}  // namespace batchsvd::emulator
