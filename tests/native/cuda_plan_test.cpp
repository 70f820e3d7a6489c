#include <gtest/gtest.h>

#include "cuda/plan.h"

namespace ortzip::cuda {
namespace {

constexpr DeviceLimits kA100{108, 164 << 10}, kH100{132, 228 << 10}, kRtx4090{128, 100 << 10}, kOrin{8, 164 << 10};
constexpr DeviceLimits kDevices[] = {kA100, kH100, kRtx4090, kOrin};

// Llama-3.1-8B's QKV, O, GateUp, Down and LM head, as rows and depth.
constexpr int kLayers[][2] = {{6144, 4096}, {4096, 4096}, {28672, 4096}, {4096, 14336}, {128256, 4096}};

TEST(CudaPlan, CoversEveryShapeWithinTheDevicesLimits) {
  for (const DeviceLimits device : kDevices) {
    for (const int rows : {1, 64, 257, 4096, format::kMaxDimension}) {
      for (const int depth : {1, 64, 65, 4096, format::kMaxDimension}) {
        for (int tokens = 1; tokens <= kMaxLaunchTokens; tokens++) {
          const FusedPlan plan = PlanFused(rows, depth, tokens, device);
          const int block_tokens = kFusedVariants[plan.variant].groups * kTokenGroup;
          ASSERT_EQ(plan.token_tiles, CeilDiv(tokens, block_tokens));
          ASSERT_EQ(plan.blocks, CeilDiv(rows, 256) * plan.token_tiles);
          ASSERT_GE(plan.splits, 1);
          ASSERT_LE(plan.splits, std::min<int64_t>(kMaxSplits, CeilDiv(depth, 64)));
          ASSERT_LE(plan.shared_bytes, device.shared_bytes_per_sm - 1024);
        }
      }
    }
  }
}

TEST(CudaPlan, SpreadsRealLayersEvenlyOverTheDevice) {
  for (const DeviceLimits device : kDevices) {
    for (const auto& [rows, depth] : kLayers) {
      for (const int tokens : {1, 8, 32}) {
        const FusedPlan plan = PlanFused(rows, depth, tokens, device);
        const int64_t strip_tiles = depth / 64;
        const int64_t busiest = CeilDiv(plan.blocks * plan.splits, device.sm_count) * CeilDiv(strip_tiles, plan.splits);
        EXPECT_GE(100 * plan.blocks * strip_tiles, 80 * busiest * device.sm_count)
            << rows << " by " << depth << ", " << tokens << " tokens, " << device.sm_count << " SMs";
      }
    }
  }
}

TEST(CudaPlan, SplitsOnlyALayerThatLeavesSmsIdle) {
  EXPECT_GE(PlanFused(4096, 4096, 8, kRtx4090).splits, 8);
  EXPECT_EQ(PlanFused(4096, 4096, 8, kOrin).splits, 1);
  EXPECT_EQ(PlanFused(128256, 4096, 8, kRtx4090).splits, 1);
}

TEST(CudaPlan, TakesAGivenSplitCountAsFarAsThereAreBlockTiles) {
  EXPECT_EQ(PlanFused(4096, 4096, 8, kA100, 5).splits, 5);
  EXPECT_EQ(PlanFused(4096, 129, 8, kA100, 5).splits, 3);
}

TEST(CudaPlan, GivesUpAStageOnlyForAnotherResidentBlock) {
  EXPECT_EQ(PlanFused(128256, 4096, 8, kA100).stages, 2);
  EXPECT_EQ(PlanFused(128256, 4096, 8, kRtx4090).stages, 3);
  EXPECT_EQ(PlanFused(256, 4096, 8, kA100).stages, 3);
}

TEST(CudaPlan, SwitchesPathWhereTheRooflinesCross) {
  EXPECT_EQ(DefaultFusedTokenLimit(), 128);
  EXPECT_EQ(FusedTokenLimit(153, 0.5), 256);
  EXPECT_EQ(FusedTokenLimit(76, 0.25), 64);
}

TEST(CudaPlan, SlicesAreEvenAndBounded) {
  constexpr int64_t kMebibyte = 1 << 20;
  EXPECT_EQ(PlanSliceStrips(4096, 4096, 2, 64 * kMebibyte), 64);
  EXPECT_EQ(PlanSliceStrips(4096, 14336, 2, 64 * kMebibyte), 32);
  EXPECT_EQ(PlanSliceStrips(128256, 16384, 4, 64 * kMebibyte), 16);
  EXPECT_EQ(PlanSliceStrips(4096, 16384, 4, kMebibyte), 1);
}

}  // namespace
}  // namespace ortzip::cuda
