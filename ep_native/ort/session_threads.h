#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <thread>

#include "cpu/threads.h"
#include "ort/api.h"

namespace ortzip::ort {

// The session's thread pool.
//
// ORT does not tell its size, so each loop counts the threads that take part, and the calling thread keeps the count
// for its next loop. Until a loop shows otherwise, there is one for each processor.
class SessionThreads final : public cpu::Threads {
 public:
  explicit SessionThreads(Ort::KernelContext context) : context_(context) {}

  int Count() const override { return Estimate(); }

 private:
  // By then a sleeping thread has joined in.
  static constexpr std::chrono::microseconds kWakeTime{300};

  static int& Estimate() {
    static const int processors = std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
    thread_local int estimate = processors;
    return estimate;
  }

  // With no batch count, each of ORT's threads starts on its own run of tasks and then takes what others have left.
  void Run(size_t count, void (*body)(void*, size_t), void* state) const override {
    static std::atomic<uint64_t> loops = 0;
    struct Loop {
      void (*body)(void*, size_t);
      void* state;
      uint64_t number;
      alignas(64) std::atomic<int> threads;
    } loop{body, state, ++loops, 0};
    const auto counted = [](void* shared, size_t i) {
      auto& self = *static_cast<Loop*>(shared);
      thread_local uint64_t joined = 0;
      if (joined != self.number) {
        joined = self.number;
        self.threads.fetch_add(1, std::memory_order_relaxed);
      }
      self.body(self.state, i);
    };
    const auto start = std::chrono::steady_clock::now();
    context_.ParallelFor(counted, count, 0, &loop);

    const int seen = loop.threads;
    const bool saw_all = static_cast<size_t>(seen) < count && std::chrono::steady_clock::now() - start > kWakeTime;
    if (saw_all || seen > Estimate()) Estimate() = seen;
  }

  Ort::KernelContext context_;
};

}  // namespace ortzip::ort
