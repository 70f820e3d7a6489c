#pragma once

#include <span>
#include <vector>

#include "cuda/driver.h"
#include "cuda/scratch.h"

namespace ortzip::cuda {

// A stream and memory straight from the driver, for work outside any session. The context must stay current.
class Workspace final : public Scratch {
 public:
  Workspace() {
    constexpr unsigned kNonBlocking = 1;
    driver_.Check(driver_.cuStreamCreate(&stream_, kNonBlocking), kDoing);
  }

  ~Workspace() override {
    // These fail only if the context is broken, and then there is nothing to free.
    driver_.cuStreamSynchronize(stream_);
    for (void* buffer : buffers_) driver_.cuMemFree(buffer);
    driver_.cuStreamDestroy(stream_);
  }

  Stream stream() const { return stream_; }

  template <class T>
  const T* Upload(std::span<const T> values) {
    void* to = Allocate(values.size_bytes());
    driver_.Check(driver_.cuMemcpyHtoDAsync(to, values.data(), values.size_bytes(), stream_), kDoing);
    driver_.Check(driver_.cuStreamSynchronize(stream_), kDoing);
    return static_cast<const T*>(to);
  }

  template <class T>
  std::vector<T> Download(const void* from, int64_t count) {
    std::vector<T> values(count);
    driver_.Check(driver_.cuMemcpyDtoHAsync(values.data(), from, sizeof(T) * values.size(), stream_), kDoing);
    driver_.Check(driver_.cuStreamSynchronize(stream_), kDoing);
    return values;
  }

 private:
  static constexpr const char* kDoing = "running the kernels' known case";

  void* Allocate(size_t bytes) override {
    void*& buffer = buffers_.emplace_back();
    driver_.Check(driver_.cuMemAlloc(&buffer, bytes), kDoing);
    return buffer;
  }

  const Driver& driver_ = Driver::Get();
  Stream stream_ = nullptr;
  std::vector<void*> buffers_;
};

}  // namespace ortzip::cuda
