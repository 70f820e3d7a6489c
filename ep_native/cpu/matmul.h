#pragma once

#include <cstdint>
#include <span>

#include "cpu/elements.h"
#include "cpu/kernels.h"
#include "cpu/threads.h"
#include "format/blob.h"
#include "format/path.h"

namespace ortzip::cpu {

using format::Path;

// The fused path decodes in the shadow of the first tokens' multiply, but loads and stores the other tokens' sums for
// every BlockTile. docs/performance.md has the measurements around the switch.
inline Path ChoosePath(int64_t tokens) { return tokens <= 48 ? Path::kFused : Path::kDecoupled; }

struct Operands {
  ElementType type;
  int64_t tokens;
  const void* x;     // [tokens][depth]
  const void* bias;  // [rows], or null
  void* y;           // [tokens][rows]
};

// Some of a matrix's rows, such as one expert's, against tokens of their own. `bias` and `y` have only these rows.
struct Product {
  int64_t first_row, rows;
  Operands operands;
};

// y = x * transpose(weights) + bias. Each output is one FP32 accumulator fed in ascending depth, so the result is the
// same, bit for bit, for any path and threads, and for any kernels that do not round the activations.
void MatMul(const format::BlobView& weights, const Operands& operands, const Kernels& kernels, Path path,
            const Threads& threads);

// The same for several products, in one parallel loop.
void MatMul(const format::BlobView& weights, std::span<const Product> products, const Kernels& kernels, Path path,
            const Threads& threads);

}  // namespace ortzip::cpu
