// One table of kernels for each instruction set. Kernels neither allocate nor schedule: matmul.cpp splits the work.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "format/blob.h"

namespace ortzip::cpu {

// Activations in FP32, as [BlockTile][token][64 depth steps].
struct Activations {
  const float* data;  // the first token's steps in the first BlockTile
  int64_t stride;     // floats from one BlockTile to the next
  int tokens;
};

// `sums` is [token][64 rows]. `sums` and `panel` are aligned to 64 bytes.
// Rows within a panel and within partial sums are in whatever order the instruction set decodes them in.
struct Kernels {
  const char* name;
  int column_floats;  // a BlockTile of a panel is a row of columns, each [64 depth steps][this many rows]

  // Sets `sums` to the product, in row order.
  void (*fused)(const format::BlockTiles& tiles, const Activations& x, float* sums);

  void (*decode_panel)(const format::BlockTiles& tiles, float* panel);
  // Adds the product of a panel of `count` BlockTiles to the partial sums.
  void (*multiply_panel)(const float* panel, int count, const Activations& x, float* sums);
  // Puts each of `count` runs of 64 floats in row order.
  void (*order_rows)(float* sums, int count);
};

// The tables that this processor can run, best first.
const std::vector<const Kernels*>& SupportedKernels();

// "auto" is the best table. Throws std::invalid_argument for a name that this processor cannot run.
const Kernels& FindKernels(std::string_view name);

// Each is defined only in a build for its architecture.
extern const Kernels kAvx512Kernels, kAvx2Kernels, kNeonKernels, kPortableKernels;

}  // namespace ortzip::cpu
