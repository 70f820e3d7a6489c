#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <exception>

namespace ortzip::cpu {

// The caller's thread pool.
class Threads {
 public:
  // How many threads to divide work for. A wrong count costs only time.
  virtual int Count() const { return 1; }

  // Calls task(i) for each i below count, and rethrows the first exception once all have ended.
  template <class Task>
  void ForEach(int64_t count, const Task& task) const {
    struct Loop {
      const Task& task;
      std::atomic_flag failed;
      std::exception_ptr error;
    } loop{task, {}, nullptr};
    const auto body = [](void* state, size_t i) noexcept {
      auto& self = *static_cast<Loop*>(state);
      try {
        self.task(static_cast<int64_t>(i));
      } catch (...) {
        if (!self.failed.test_and_set()) self.error = std::current_exception();
      }
    };
    if (count == 1) body(&loop, 0);
    if (count > 1) Run(static_cast<size_t>(count), body, &loop);
    if (loop.error) std::rethrow_exception(loop.error);
  }

 protected:
  ~Threads() = default;

  // Kernels prefetch past the end of a task, which pays when a thread's tasks are consecutive.
  virtual void Run(size_t count, void (*body)(void* state, size_t i), void* state) const = 0;
};

}  // namespace ortzip::cpu
