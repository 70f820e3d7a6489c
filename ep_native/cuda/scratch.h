#pragma once

#include <cstddef>
#include <cstdint>

namespace ortzip::cuda {

// Device memory for the work that one call enqueues. Each buffer is an allocation of its own, of just the size asked
// for, so that a memory checker sees an overrun.
class Scratch {
 public:
  static constexpr size_t kAlignment = 256;  // cuBLAS's, for a workspace

  Scratch() = default;
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  virtual ~Scratch() = default;

  // Aligned, and not zeroed. Null for no elements.
  template <class T>
  T* Take(int64_t count) {
    return count == 0 ? nullptr : static_cast<T*>(Allocate(sizeof(T) * static_cast<size_t>(count)));
  }

 private:
  virtual void* Allocate(size_t bytes) = 0;
};

}  // namespace ortzip::cuda
