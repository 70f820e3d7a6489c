#pragma once

#include <cstddef>
#include <mutex>
#include <utility>
#include <vector>

#include "format/aligned_array.h"

namespace ortzip::cpu {

using Scratch = format::AlignedArray<float>;

// One Scratch for each task that runs at a time. ORT's thread pool tells neither its size nor a thread's number.
class ScratchPool {
 public:
  explicit ScratchPool(size_t floats) : floats_(floats) {}

  template <class Use>
  void With(const Use& use) {
    Scratch scratch = Take();
    use(scratch.data());
    const std::scoped_lock lock(mutex_);
    idle_.push_back(std::move(scratch));
  }

 private:
  Scratch Take() {
    const std::scoped_lock lock(mutex_);
    if (idle_.empty()) return Scratch(floats_);
    Scratch scratch = std::move(idle_.back());
    idle_.pop_back();
    return scratch;
  }

  size_t floats_;
  std::mutex mutex_;
  std::vector<Scratch> idle_;
};

}  // namespace ortzip::cpu
