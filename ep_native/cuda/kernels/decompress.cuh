// The first half of the decoupled path: whole strips, from the blob to a dense matrix.
#pragma once

#include "cuda/kernels/decoder.cuh"
#include "cuda/kernels/elements.cuh"

namespace ortzip::cuda {

// Writes one row of a slice, in depth order.
template <class T>
DEVICE void StoreRow(typename T::Bits* to, const u32 (&pairs)[4]) {
  u32 steps[format::kSlabDepth];
#pragma unroll
  for (int q = 0; q < 4; q++) {
    steps[q] = T::FromWeight(pairs[q] & 0xFFFF);
    steps[q + 4] = T::FromWeight(pairs[q] >> 16);
  }
  if constexpr (sizeof *to == 4) {
    Store(to, {{steps[0], steps[1], steps[2], steps[3]}});
    Store(to + 4, {{steps[4], steps[5], steps[6], steps[7]}});
  } else {
    Words<4> words;
#pragma unroll
    for (int i = 0; i < 4; i++) words.word[i] = steps[2 * i] | steps[2 * i + 1] << 16;
    Store(to, words);
  }
}

template <class T>
DEVICE void Decompress(const DecompressArguments& call) {
  const Matrix& matrix = call.matrix;
  const Lane lane;
  const u32 index = BlockX() * kBlockWarps + ThreadIndex() / kWarpLanes;
  const u32 strip = index / matrix.strip_tiles, column = index % matrix.strip_tiles;
  if (strip >= call.strips) return;

  const GlobalTile tile(matrix, u64{call.first_strip} * matrix.strip_tiles + index, lane);
  const u64 padded_depth = u64{matrix.strip_tiles} * format::kBlockTileDepth;
  // Four neighbouring lanes write four neighbouring slabs of a row, so every sector is written whole.
  auto* to = static_cast<typename T::Bits*>(call.weights) + (strip * format::kStripRows + 8 * lane.g) * padded_depth +
             column * format::kBlockTileDepth + lane.t * format::kSlabDepth;
#pragma unroll
  for (int j = 0; j < kLaneSlabs; j++) {
    const Bitmaps& bitmaps = tile.bitmaps.slabs[j];
    Patch patch;
    if (IsCrowded(bitmaps)) {
      patch.PlaceMany(bitmaps, tile.fallbacks);
    } else {
      patch.PlaceFew(bitmaps, tile.fallbacks);
    }
    const FragTile weights(tile.frag_tile + j * GlobalTile::kStride, bitmaps, patch, matrix.window);
#pragma unroll
    for (int i = 0; i < kSlices; i++) {
      const Slice slice = weights.Decode(i);
#pragma unroll
      for (int r = 0; r < 2; r++)
        StoreRow<T>(to + (2 * i + r) * padded_depth + 4 * j * format::kSlabDepth, slice.pairs[r]);
    }
  }
}

}  // namespace ortzip::cuda
