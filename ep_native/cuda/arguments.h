// What host and device code must agree on: each kernel's one argument, and the shape of its blocks.
//
// Like format/layout.h, this needs no system header, so that device code builds without a toolkit.
#pragma once

#include "format/layout.h"

namespace ortzip::cuda {

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned;
using u64 = unsigned long long;
using i64 = long long;

inline constexpr int kWarpLanes = 32;
inline constexpr int kBlockWarps = 4;  // in every kernel
inline constexpr int kBlockThreads = kBlockWarps * kWarpLanes;
inline constexpr int kVectorBytes = 16;  // of a cp.async, and of the widest load or store
inline constexpr int kVectorElements = kVectorBytes / sizeof(u16);

// One stage of the fused kernel's pipeline holds, for each warp, a BlockTile and its first fallbacks, and then the
// activations that the warps share. A gap after every two slabs puts any four consecutive ones in different banks.
inline constexpr int kTokenGroup = 8;  // the tokens of one mma
inline constexpr int kSlabPairGap = 32;
inline constexpr int kStagedSlabBytes = format::kBlockTileBytes + 3 * kSlabPairGap;
inline constexpr int kStagedFallbackBytes = kWarpLanes * kVectorBytes;
inline constexpr int kStagedTileBytes = kStagedSlabBytes + kStagedFallbackBytes;
inline constexpr int kStagedTokenBytes = 2 * format::kBlockTileDepth;
template <int kGroups>
inline constexpr int kStageBytes = kBlockWarps * kStagedTileBytes + kGroups * kTokenGroup * kStagedTokenBytes;

// The blocks that must fit an SM's registers: three leave a thread 168, and two 255.
template <int kGroups>
inline constexpr int kFusedBlocksPerSm = kGroups <= 2 ? 3 : 2;

// Byte c is the rotated exponent of code c, and byte 0 is zero: a table for prmt.
struct Window {
  u32 low, high;
};

// A validated blob in device memory.
struct Matrix {
  const u8* tiles;
  const u32* offsets;
  const u8* fallbacks;
  u32 fallback_units;  // the section's size. It bounds loads even if the blob is overwritten after its validation.
  u32 rows, depth;
  u32 strips, strip_tiles;
  Window window;
};

// Grid: (token tiles * blocks of kBlockWarps strips, splits).
struct FusedArguments {
  Matrix matrix;
  const u8* x;      // [tokens][x_depth], aligned to kVectorBytes
  const u16* bias;  // or null; for `y` only
  u16* y;           // [tokens][rows], used if there are no partials; rows are aligned to kVectorBytes
  float* partials;  // [splits][tokens][strips * kStripRows], or null
  u32 x_depth;      // a multiple of 8, with zeros from the matrix's depth on
  u32 tokens, token_tiles;
  u32 splits;
  u32 stages;  // 2 or 3
};

inline constexpr int kFinishRows = 4;  // for each thread

// Grid: (blocks of kBlockThreads * kFinishRows rows, any number of tokens at a time).
struct FinishArguments {
  const float* partials;  // [splits][tokens][padded_rows]
  const void* bias;       // or null
  void* y;
  u32 splits, tokens, rows, padded_rows;
};

// Grid: (blocks of kBlockThreads depth steps, tokens).
struct PadArguments {
  const u16* x;
  u16* padded;
  u32 depth, padded_depth;
};

// Grid: a warp for each BlockTile.
struct DecompressArguments {
  Matrix matrix;
  void* weights;  // [strips * kStripRows][strip_tiles * kBlockTileDepth], padding included
  u32 first_strip, strips;
};

// Grid: (indices, any number of blocks, which share a row's BlockTiles).
struct GatherArguments {
  Matrix matrix;
  const void* indices;
  void* y;
  u32 index_bytes;
};

}  // namespace ortzip::cuda
