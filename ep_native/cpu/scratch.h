#pragma once

#include <cstddef>
#include <memory>
#include <mutex>
#include <new>
#include <utility>
#include <vector>

namespace ortzip::cpu {

// Uninitialised floats that start on a cache line.
class Scratch {
 public:
  explicit Scratch(size_t floats) : data_(static_cast<float*>(::operator new(floats * sizeof(float), kAlignment))) {}
  float* data() const { return data_.get(); }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Free {
    void operator()(float* data) const { ::operator delete(data, kAlignment); }
  };
  std::unique_ptr<float, Free> data_;
};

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
