#pragma once

#include <cstddef>
#include <memory>
#include <new>

namespace ortzip::format {

// Uninitialised values that start on a cache line, owned.
template <class T>
class AlignedArray {
 public:
  explicit AlignedArray(size_t count) : data_(static_cast<T*>(::operator new(count * sizeof(T), kAlignment))) {}
  T* data() const { return data_.get(); }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Free {
    void operator()(T* data) const { ::operator delete(data, kAlignment); }
  };
  std::unique_ptr<T, Free> data_;
};

}  // namespace ortzip::format
