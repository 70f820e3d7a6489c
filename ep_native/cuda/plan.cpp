#include "cuda/plan.h"

#include <algorithm>

namespace ortzip::cuda {
namespace {

constexpr int kMaxBlockTokens = kFusedVariants.back().groups * kTokenGroup;
constexpr int kReservedSharedBytes = 1024;  // by the driver, for each block

int ResidentBlocks(const FusedVariant& variant, int stages, DeviceLimits device) {
  const int fitting = device.shared_bytes_per_sm / (stages * variant.stage_bytes + kReservedSharedBytes);
  return std::clamp(fitting, 1, variant.blocks_per_sm);
}

// The time of the busiest SM, in steps: one step is a block's four BlockTiles, 23 KB from DRAM, or about a microsecond.
double EstimateSteps(int64_t blocks, int64_t strip_tiles, int block_tokens, int splits, int resident, int sm_count) {
  constexpr double kFillingThePipeline = 1.5;  // blocks that are resident together fill theirs together
  constexpr double kFinishing = 2;             // the second kernel
  constexpr double kPartialsOfAToken = 0.045;  // 1 KB written and read, at twice DRAM's speed
  const int64_t blocks_per_sm = CeilDiv(blocks * splits, sm_count);
  const double partials = splits > 1 ? kPartialsOfAToken * block_tokens : 0;
  return static_cast<double>(blocks_per_sm) * (static_cast<double>(CeilDiv(strip_tiles, splits)) + partials) +
         static_cast<double>(CeilDiv(blocks_per_sm, resident)) * kFillingThePipeline + (splits > 1 ? kFinishing : 0);
}

}  // namespace

FusedPlan PlanFused(int64_t rows, int64_t depth, int tokens, DeviceLimits device, int splits) {
  FusedPlan plan{};
  plan.token_tiles = static_cast<int>(CeilDiv(tokens, kMaxBlockTokens));
  const int block_tokens = static_cast<int>(CeilDiv(tokens, plan.token_tiles));
  while (kFusedVariants[plan.variant].groups * kTokenGroup < block_tokens) plan.variant++;
  const FusedVariant& variant = kFusedVariants[plan.variant];
  plan.blocks = CeilDiv(rows, kBlockWarps * format::kStripRows) * plan.token_tiles;

  const int64_t strip_tiles = CeilDiv(depth, format::kBlockTileDepth);
  const int most_splits = static_cast<int>(std::min<int64_t>(strip_tiles, kMaxSplits));
  const int resident = ResidentBlocks(variant, 2, device);
  const auto estimate = [&](int count) {
    return EstimateSteps(plan.blocks, strip_tiles, block_tokens, count, resident, device.sm_count);
  };
  plan.splits = std::clamp(splits, 1, most_splits);
  if (splits == 0) {
    double best = estimate(1);
    for (int count = 2; count <= most_splits; count++) {
      if (const double steps = estimate(count); steps < best) best = steps, plan.splits = count;
    }
  }

  // Another resident block keeps as many bytes in flight as another stage, and hides the decoder's latencies too.
  const int64_t wanted = std::min<int64_t>(resident, CeilDiv(plan.blocks * plan.splits, device.sm_count));
  plan.stages = ResidentBlocks(variant, kMaxStages, device) >= wanted ? kMaxStages : 2;
  plan.shared_bytes = plan.stages * variant.stage_bytes;
  return plan;
}

int FusedTokenLimit(double ridge, double efficiency) {
  // Times for one weight, in bytes of DRAM traffic. A token costs it two FLOP.
  constexpr double kBlobBytes = 1.4, kDenseBytes = 2;
  const auto fused_is_ahead = [&](int tokens) {
    const double arithmetic = 2 * tokens / ridge;
    const int passes = tokens / kMaxLaunchTokens + (tokens % kMaxLaunchTokens != 0);
    return std::max(passes * kBlobBytes, arithmetic / efficiency) <=
           kBlobBytes + kDenseBytes + std::max(kDenseBytes, arithmetic);
  };
  constexpr int kMostTokens = 1024;
  int tokens = kMaxBlockTokens;
  while (tokens < kMostTokens && fused_is_ahead(tokens + kMaxBlockTokens)) tokens += kMaxBlockTokens;
  return tokens;
}

int DefaultFusedTokenLimit() {
  // An RTX 3090's 71 TFLOP/s over 936 GB/s. A higher ridge, as data-centre GPUs have, only favours the fused path.
  constexpr double kRidge = 76;
  constexpr double kEfficiency = 0.5;  // as if decoding took as long as multiplying, and nothing overlapped
  return FusedTokenLimit(kRidge, kEfficiency);
}

int64_t PlanSliceStrips(int64_t rows, int64_t depth, int element_bytes, int64_t scratch_bytes) {
  const int64_t strips = CeilDiv(rows, format::kStripRows);
  const int64_t strip_bytes =
      CeilDiv(depth, format::kBlockTileDepth) * format::kBlockTileDepth * format::kStripRows * element_bytes;
  return CeilDiv(strips, CeilDiv(strips, std::max<int64_t>(1, scratch_bytes / strip_bytes)));
}

}  // namespace ortzip::cuda
