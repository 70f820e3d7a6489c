#pragma once

#include <cstdint>

#include "cpu/elements.h"
#include "cpu/kernels.h"
#include "cpu/threads.h"
#include "format/blob.h"

namespace ortzip::cpu {

enum class Path { kFused, kDecoupled };

// The fused path widens weights again for each batch of tokens, and the decoupled one pays for a larger panel.
// docs/performance.md has the measurements around the switch.
inline Path ChoosePath(int64_t tokens) { return tokens <= 16 ? Path::kFused : Path::kDecoupled; }

struct Operands {
  ElementType type;
  int64_t tokens;
  const void* x;     // [tokens][depth]
  const void* bias;  // [rows], or null
  void* y;           // [tokens][rows]
};

// y = x * transpose(weights) + bias. Each output is one FP32 accumulator fed in ascending depth, so the result is the
// same, bit for bit, for any kernels, path and threads.
void MatMul(const format::BlobView& weights, const Operands& operands, const Kernels& kernels, Path path,
            const Threads& threads);

}  // namespace ortzip::cpu
