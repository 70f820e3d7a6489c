// The second peer: y = W x with W uncompressed in BF16, which ONNX Runtime has no CPU kernel for.
#pragma once

#include <cstdint>

#include "cpu/threads.h"

namespace ortzip::bench {

// W is [rows][depth], both multiples of 64. `streams`, 1 or 4, is how many rows a thread reads side by side: which is
// quicker depends on the machine's prefetchers.
void DenseGemv(const uint16_t* weights, int64_t rows, int64_t depth, const float* x, float* y, int streams,
               const cpu::Threads& threads);

}  // namespace ortzip::bench
