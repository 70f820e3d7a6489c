#include "cuda/plan.h"

#include <algorithm>
#include <cmath>

#include "format/ceil_div.h"

namespace ortzip::cuda {
namespace {

int FittingBlocks(const FusedVariant& variant, int stages, const DeviceLimits& device) {
  constexpr int kReservedSharedBytes = 1024;  // by the driver, for each block
  const int fitting = device.shared_bytes_per_sm / (stages * variant.stage_bytes + kReservedSharedBytes);
  return std::clamp(fitting, 1, variant.blocks_per_sm);
}

double MemoryCycles(const DeviceLimits& device) { return kStepWeights * kBlobBytesPerWeight / device.bytes_per_cycle; }

// The cycles in which each of an SM's `resident` blocks takes one step. A block has one warp on each scheduler.
double StepCycles(const FusedVariant& variant, ElementType type, int64_t resident, const DeviceLimits& device) {
  constexpr double kStalls = 1.25;  // assumed: a lone warp also waits for shared memory and at the barrier
  const int converting = type == ElementType::kFloat16 ? variant.float16_cycles : 0;
  const double tensor = 2.0 * kStepWeights * variant.groups * kTokenGroup / device.flop_per_cycle;
  const double each = std::max({MemoryCycles(device), tensor, static_cast<double>(variant.shared_cycles + converting)});
  return std::max(static_cast<double>(resident) * each, kStalls * (variant.lone_cycles + converting));
}

FusedPlan PlanWithSplits(const FusedWork& work, const DeviceLimits& device, int splits) {
  constexpr double kFillingMicroseconds = 1.5;  // blocks that are resident together fill their pipelines together
  constexpr double kPartialsOfAToken = 0.045;   // in steps: 1 KB written and read, at twice DRAM's speed
  FusedPlan plan{};
  while (kFusedVariants[plan.variant].groups * kTokenGroup < work.tile_tokens) plan.variant++;
  const FusedVariant& variant = kFusedVariants[plan.variant];
  plan.token_tiles = work.token_tiles;
  plan.blocks = CeilDiv(work.rows, kBlockWarps * format::kStripRows) * work.token_tiles;
  plan.splits = splits;

  // Another resident block keeps as many bytes in flight as another stage, and hides the decoder's latencies too.
  const int64_t sm_blocks = CeilDiv(plan.blocks * splits, device.sm_count);
  plan.resident_blocks = static_cast<int>(std::min<int64_t>(sm_blocks, FittingBlocks(variant, 2, device)));
  plan.stages = FittingBlocks(variant, kMaxStages, device) >= plan.resident_blocks ? kMaxStages : 2;
  plan.shared_bytes = plan.stages * variant.stage_bytes;

  // The busiest SM takes its blocks in waves, of which the last may be short.
  const auto steps = static_cast<double>(CeilDiv(CeilDiv(work.depth, format::kBlockTileDepth), splits));
  const auto wave = [&](int64_t resident) {
    return steps * StepCycles(variant, work.type, resident, device) +
           kFillingMicroseconds * device.cycles_per_microsecond;
  };
  const int64_t whole_waves = sm_blocks / plan.resident_blocks, rest = sm_blocks % plan.resident_blocks;
  plan.cycles = static_cast<double>(whole_waves) * wave(plan.resident_blocks) + (rest == 0 ? 0 : wave(rest));
  if (splits > 1) {
    plan.cycles += static_cast<double>(sm_blocks) * work.tile_tokens * kPartialsOfAToken * MemoryCycles(device) +
                   kLaunchMicroseconds * device.cycles_per_microsecond;
  }
  return plan;
}

}  // namespace

FusedWork FusedWork::Dense(ElementType type, int64_t rows, int64_t depth, int tokens) {
  const auto tiles = static_cast<int>(CeilDiv(tokens, kMaxBlockTokens));
  return {type, rows, depth, tiles, static_cast<int>(CeilDiv(tokens, tiles))};
}

FusedWork FusedWork::Experts(ElementType type, int64_t rows, int64_t depth, const Routing& routing) {
  constexpr double kWidestTile = kFusedVariants[kExpertVariants - 1].groups * kTokenGroup;
  const auto tokens = static_cast<double>(routing.tokens);
  const double chosen = routing.experts * (1 - std::pow(1 - 1.0 * routing.k / routing.experts, tokens));
  const double average = tokens * routing.k / chosen;
  // Two standard deviations more, since each further tile decodes its expert again.
  const double tile = std::min({std::ceil(average + 2 * std::sqrt(average)), tokens, kWidestTile});
  const double tiles = chosen * std::ceil(std::round(average) / tile);
  return {type, rows, depth, static_cast<int>(std::lround(tiles)), static_cast<int>(tile)};
}

FusedPlan PlanFused(const FusedWork& work, const DeviceLimits& device, int splits) {
  const auto most = static_cast<int>(std::min<int64_t>(CeilDiv(work.depth, format::kBlockTileDepth), kMaxSplits));
  FusedPlan best = PlanWithSplits(work, device, std::clamp(splits, 1, most));
  for (int count = 2; splits == 0 && count <= most; count++) {
    if (const FusedPlan plan = PlanWithSplits(work, device, count); plan.cycles < best.cycles) best = plan;
  }
  return best;
}

}  // namespace ortzip::cuda
