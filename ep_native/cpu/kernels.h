// One table of kernels for each instruction set. Kernels neither allocate nor schedule: split.h divides the work.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "format/blob.h"

namespace ortzip::cpu {

// Activations as [token][word], whole BlockTiles long. A word is one FP32 value, or two BF16 ones if the table rounds.
struct Activations {
  const float* words;
  int64_t stride;  // words from one token to the next
  int tokens;
};

// Sums as [token][64 rows].
struct Sums {
  float* data;
  int64_t stride;  // floats from one token to the next
};

// Some of a strip's rows, in the parts that the table decodes it in.
struct Parts {
  int first, end;
};

// Decoded weights: for each BlockTile a row of columns, each [word][Kernels::column_rows rows]. Aligned to 64 bytes.
struct Panel {
  float* words;
  int tiles;
  Parts parts;
};

struct Kernels {
  const char* name;
  int parts;       // in a strip
  int tile_words;  // for the depth of a BlockTile
  int column_rows;

  // Null, unless the table takes BF16 activations. Rounds a multiple of 32 values.
  void (*round)(const float* values, int64_t count, float* words);

  // Sets `sums`, which is [token][64 rows] and aligned to 64 bytes, to the product.
  void (*fused)(const format::BlockTiles& tiles, Parts parts, const Activations& x, float* sums);

  void (*decode_panel)(const format::BlockTiles& tiles, const Panel& panel);
  // to = from + the product, where a null `from` is zeros. Meanwhile it fetches the BlockTiles after `decoded`.
  void (*multiply_panel)(const Panel& panel, const format::BlockTiles& decoded, const Activations& x, Sums from,
                         Sums to);
};

// The tables that this processor can run, best first. All give the same bits.
const std::vector<const Kernels*>& SupportedKernels();

// "auto" is the best table. Throws std::invalid_argument for a name that this processor cannot run.
const Kernels& FindKernels(std::string_view name);

// The table of the same instruction set that rounds activations to BF16. Null if there is none for this processor.
const Kernels* FindBFloat16Kernels(const Kernels& exact);

}  // namespace ortzip::cpu
