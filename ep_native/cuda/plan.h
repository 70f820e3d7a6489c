// How the fused kernel is launched, as pure functions of the shape and the device. docs/cuda.md has the reasoning.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "cuda/arguments.h"
#include "cuda/element_type.h"
#include "cuda/roofline.h"

namespace ortzip::cuda {

// A step is what a block does between two barriers: a BlockTile for each of its warps.
inline constexpr int kStepWeights = kBlockWarps * format::kStripRows * format::kBlockTileDepth;
inline constexpr double kBlobBytesPerWeight = 1.4;
inline constexpr double kLaunchMicroseconds = 2;  // assumed, for a kernel that has little to do

// A build of the fused kernel. The cycles are for one step, counted in what ptxas 13.0 makes of it for sm_80.
struct FusedVariant {
  int groups;  // of kTokenGroup tokens
  int stage_bytes;
  int blocks_per_sm;   // as far as registers go
  int lone_cycles;     // to issue a warp's instructions, if it has its scheduler to itself
  int shared_cycles;   // of the integer pipe, which is all that a warp costs if others fill its gaps
  int float16_cycles;  // more, to convert the weights
};

template <int kGroups>
constexpr FusedVariant Variant(int lone_cycles, int shared_cycles, int float16_cycles) {
  return {kGroups, kStageBytes<kGroups>, kFusedBlocksPerSm<kGroups>, lone_cycles, shared_cycles, float16_cycles};
}

inline constexpr std::array kFusedVariants = {Variant<1>(1226, 838, 253), Variant<2>(1294, 852, 246),
                                              Variant<4>(1540, 898, 294), Variant<6>(1827, 936, 266),
                                              Variant<8>(2106, 962, 203)};

// ZipMoE does without the widest, which has too few registers to spare for a tile's bounds.
inline constexpr size_t kExpertVariants = kFusedVariants.size() - 1;

inline constexpr int kMaxStages = 3;
inline constexpr int kMaxSplits = 32;
inline constexpr int kMaxBlockTokens = kFusedVariants.back().groups * kTokenGroup;
inline constexpr int kMaxLaunchTokens = 128;  // more take several launches, which bounds the partial sums

struct Routing {
  int experts, k;
  int64_t tokens;
};

// What a launch has to do.
struct FusedWork {
  ElementType type;
  int64_t rows, depth;
  int token_tiles;
  int tile_tokens;  // 1 to kMaxBlockTokens

  // 1 to kMaxLaunchTokens tokens, in as few tiles as can hold them.
  static FusedWork Dense(ElementType type, int64_t rows, int64_t depth, int tokens);
  // What is to be expected of experts of that shape, if tokens choose among them evenly.
  static FusedWork Experts(ElementType type, int64_t rows, int64_t depth, const Routing& routing);
};

struct FusedPlan {
  int variant;  // in kFusedVariants
  int token_tiles;
  int64_t blocks;  // in each split
  int splits;
  int stages;
  int shared_bytes;
  int resident_blocks;  // on the busiest SM
  double cycles;        // estimated
};

// `splits` is 0 to have them chosen; none is ever left without a BlockTile.
FusedPlan PlanFused(const FusedWork& work, const DeviceLimits& device, int splits = 0);

}  // namespace ortzip::cuda
