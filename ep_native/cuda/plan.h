// How a product is launched, as pure functions of its shape and the device. docs/cuda.md has the reasoning.
#pragma once

#include <array>
#include <cstdint>

#include "cuda/arguments.h"

namespace ortzip::cuda {

constexpr int64_t CeilDiv(int64_t value, int64_t divisor) { return (value + divisor - 1) / divisor; }

struct DeviceLimits {
  int sm_count;
  int shared_bytes_per_sm;
};

// A build of the fused kernel.
struct FusedVariant {
  int groups;  // of kTokenGroup tokens
  int stage_bytes;
  int blocks_per_sm;  // as far as registers go
};

template <int... kGroups>
inline constexpr std::array kVariantsFor = {FusedVariant{kGroups, kStageBytes<kGroups>, kFusedBlocksPerSm<kGroups>}...};
inline constexpr auto kFusedVariants = kVariantsFor<1, 2, 4, 6, 8>;

inline constexpr int kMaxStages = 3;
inline constexpr int kMaxSplits = 32;
inline constexpr int kMaxLaunchTokens = 128;  // more take several launches, which bounds the partial sums

struct FusedPlan {
  int variant;  // in kFusedVariants
  int token_tiles;
  int64_t blocks;  // in each split
  int splits;
  int stages;
  int shared_bytes;
};

// For 1 to kMaxLaunchTokens tokens. `splits` is 0 to have them chosen; none is ever left without a BlockTile.
FusedPlan PlanFused(int64_t rows, int64_t depth, int tokens, DeviceLimits device, int splits = 0);

// The most tokens at which a roofline has the fused path ahead, in whole blocks of the widest variant. `ridge` is the
// GPU's dense FLOP for each byte of DRAM traffic, and `efficiency` the fused kernel's share of cuBLAS's FLOP/s.
int FusedTokenLimit(double ridge, double efficiency);
int DefaultFusedTokenLimit();

// How many strips the decoupled path decompresses at a time: equal slices within `scratch_bytes`, but at least one.
int64_t PlanSliceStrips(int64_t rows, int64_t depth, int element_bytes, int64_t scratch_bytes);

}  // namespace ortzip::cuda
