#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "format/aligned_array.h"
#include "format/source.h"

namespace ortzip::format {

// A blob's bytes, owned. They start on a cache line, so every slab does.
class Blob {
 public:
  explicit Blob(uint64_t capacity) : data_(capacity), size_(capacity) {}

  std::span<uint8_t> bytes() { return {data_.data(), size_}; }
  std::span<const uint8_t> bytes() const { return {data_.data(), size_}; }
  void Truncate(uint64_t size) { size_ = size; }

 private:
  AlignedArray<uint8_t> data_;
  uint64_t size_;
};

// Calls task(i) for each i below count, in any order and on any threads, and rethrows what a task throws.
using ForEach = std::function<void(int64_t count, const std::function<void(int64_t)>& task)>;

// The one blob that `source` has: the same bytes as the C# encoder writes. Throws std::invalid_argument if a value is
// not exactly BF16, or the shape is out of range.
Blob Encode(const Source& source, const ForEach& for_each);

}  // namespace ortzip::format
