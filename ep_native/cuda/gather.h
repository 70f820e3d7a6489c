#pragma once

#include <cstdint>

#include "cuda/matrix.h"

namespace ortzip::cuda {

// Signed integers of 4 or 8 bytes, in device memory.
struct Indices {
  const void* values;
  int bytes_each;
  int64_t count;  // at least one
};

// Enqueues y[i] = table[indices[i]]. A negative index counts from the end, and one out of range gives zeros.
void Gather(const DeviceMatrix& table, Indices indices, ElementType type, void* y, Stream stream);

}  // namespace ortzip::cuda
