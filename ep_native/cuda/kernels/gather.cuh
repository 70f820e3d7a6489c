// ZipGather. A warp takes one row of one BlockTile: it needs all the bitmaps, to count fallbacks, but only 64 weights.
#pragma once

#include "cuda/kernels/decoder.cuh"
#include "cuda/kernels/elements.cuh"

namespace ortzip::cuda {

// The weight at step `32 * j + lane.index` of the BlockTile's row `row`.
DEVICE u32 DecodeWeight(const GlobalTile& tile, Window window, u32 row, int j, Lane lane) {
  // Each lane counts the fallbacks above that row of its own FragTile. Then it asks the lane that has the row.
  const Bitmaps& own = tile.bitmaps.slabs[j];
  const u64 above = (u64{own.missing[1]} << 32 | own.missing[0]) & (u64{1} << 8 * (row % 8)) - 1;
  const u32 slab = lane.index / format::kSlabDepth, k = lane.index % format::kSlabDepth;
  const u32 first = Shuffle(own.first + CountBits(static_cast<u32>(above)) + CountBits(static_cast<u32>(above >> 32)),
                            row / 8 * 4 + slab);

  const u8* bytes = tile.start + (4 * j + slab) * format::kSlabBytes + row;
  const u32 p0 = bytes[0], p1 = bytes[format::kPlaneBytes], p2 = bytes[2 * format::kPlaneBytes];
  const u32 code = (p0 >> k & 1) | (p1 >> k & 1) << 1 | (p2 >> k & 1) << 2;
  const u32 rest = bytes[format::kSignMantissaStart + k * format::kStripRows];
  const u32 exponent = code != 0 ? Permute(window.low, window.high, code)
                                 : tile.fallbacks[first + CountBits(Nor(p0, p1, p2) & (1U << k) - 1)];
  return Select<0x80>(rest, exponent) << 8 | Select<0x80>(exponent, rest);
}

template <class T>
DEVICE void Gather(const GatherArguments& call) {
  using Bits = typename T::Bits;
  const Matrix& matrix = call.matrix;
  const Lane lane;
  i64 index = call.index_bytes == 8 ? static_cast<const i64*>(call.indices)[BlockX()]
                                    : static_cast<const int*>(call.indices)[BlockX()];
  if (index < 0) index += matrix.rows;
  // Failing the run would take a synchronisation. Like ORT's own Gather on CUDA, such an index gives zeros.
  const bool in_range = index >= 0 && index < matrix.rows;
  const u32 row = in_range ? static_cast<u32>(index) : 0;
  Bits* y = static_cast<Bits*>(call.y) + u64{BlockX()} * matrix.depth;

#pragma unroll 1
  for (u32 column = BlockY() * kBlockWarps + ThreadIndex() / kWarpLanes; column < matrix.strip_tiles;
       column += GridHeight() * kBlockWarps) {
    const GlobalTile tile(matrix, u64{row / format::kStripRows} * matrix.strip_tiles + column, lane);
#pragma unroll
    for (int j = 0; j < kLaneSlabs; j++) {
      const u32 weight = DecodeWeight(tile, matrix.window, row % format::kStripRows, j, lane);
      const u32 step = column * format::kBlockTileDepth + j * kWarpLanes + lane.index;
      if (step < matrix.depth) y[step] = T::FromWeight(in_range ? weight : 0);
    }
  }
}

}  // namespace ortzip::cuda
