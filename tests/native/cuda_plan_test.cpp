#include <gtest/gtest.h>

#include <iostream>

#include "cuda/plan.h"

#include "format/ceil_div.h"

namespace ortzip::cuda {
namespace {

constexpr int kKiB = 1 << 10, kMiB = 1 << 20;
constexpr ElementType kBFloat16 = ElementType::kBFloat16;

// From the data sheets, with boost clocks.
constexpr DeviceFacts kRtx3090{"NVIDIA GeForce RTX 3090", 8, 6, 82, 100 * kKiB, 1695000, 9751000, 384, 6 * kMiB};
constexpr DeviceFacts kRtx4090{"NVIDIA GeForce RTX 4090", 8, 9, 128, 100 * kKiB, 2520000, 10501000, 384, 72 * kMiB};
constexpr DeviceFacts kL40s{"NVIDIA L40S", 8, 9, 142, 100 * kKiB, 2520000, 9001000, 384, 96 * kMiB};
constexpr DeviceFacts kRtx5090{"NVIDIA GeForce RTX 5090", 12, 0, 170, 100 * kKiB, 2407000, 14001000, 512, 96 * kMiB};
constexpr DeviceFacts kA100{"NVIDIA A100-SXM4-80GB", 8, 0, 108, 164 * kKiB, 1410000, 1593000, 5120, 40 * kMiB};
constexpr DeviceFacts kH100{"NVIDIA H100 80GB HBM3", 9, 0, 132, 228 * kKiB, 1980000, 2619000, 5120, 50 * kMiB};
constexpr DeviceFacts kGpus[] = {kRtx3090, kRtx4090, kL40s, kRtx5090, kA100, kH100};
constexpr DeviceFacts kWithoutClocks{"Orin", 8, 7, 8, 164 * kKiB, 0, 0, 0, 0};

// The paper's models: hidden, intermediate, attention and key-value widths, and the vocabulary.
constexpr int kModels[][5] = {
    {4096, 14336, 4096, 1024, 128256}, {8192, 28672, 8192, 1024, 128256}, {16384, 53248, 16384, 1024, 128256},
    {3584, 18944, 3584, 512, 152064},  {5120, 13824, 5120, 1024, 152064}, {5120, 27648, 5120, 1024, 152064},
    {8192, 29568, 8192, 1024, 152064}, {3840, 15360, 4096, 2048, 262208}, {5376, 21504, 4096, 2048, 262208},
    {5120, 32768, 4096, 1024, 131072}, {12288, 28672, 12288, 1024, 32768}};

// Calls `check` on every GPU, for each model's QKV, O, GateUp, Down and LM head.
template <class Check>
void ForEachLayer(std::initializer_list<int> token_counts, const Check& check) {
  for (const DeviceFacts& gpu : kGpus) {
    for (const auto& [hidden, intermediate, attention, key_value, vocabulary] : kModels) {
      const int layers[][2] = {{attention + 2 * key_value, hidden},
                               {hidden, attention},
                               {2 * intermediate, hidden},
                               {hidden, intermediate},
                               {vocabulary, hidden}};
      for (const auto& [rows, depth] : layers) {
        for (const int tokens : token_counts) {
          SCOPED_TRACE(testing::Message()
                       << gpu.name << ", " << rows << " by " << depth << ", " << tokens << " tokens");
          check(DeviceLimits::Of(gpu), ProductShape{rows, depth, tokens, 2});
        }
      }
    }
  }
}

FusedPlan Plan(const DeviceLimits& device, const ProductShape& shape, int splits = 0) {
  return PlanFused(FusedWork::Dense(kBFloat16, shape.rows, shape.depth, static_cast<int>(shape.tokens)), device,
                   splits);
}

FusedPlan Plan(const DeviceFacts& gpu, int rows, int depth, int tokens, int splits = 0) {
  return Plan(DeviceLimits::Of(gpu), {rows, depth, tokens, 2}, splits);
}

TEST(CudaPlan, CoversEveryShapeWithinTheDevicesLimits) {
  for (const DeviceFacts& gpu : {kA100, kH100, kRtx4090, kWithoutClocks}) {
    for (const int rows : {1, 64, 257, 4096, format::kMaxDimension}) {
      for (const int depth : {1, 64, 65, 4096, format::kMaxDimension}) {
        for (int tokens = 1; tokens <= kMaxLaunchTokens; tokens++) {
          const FusedPlan plan = Plan(gpu, rows, depth, tokens);
          const int block_tokens = kFusedVariants[plan.variant].groups * kTokenGroup;
          ASSERT_EQ(plan.token_tiles, CeilDiv(tokens, block_tokens));
          ASSERT_EQ(plan.blocks, CeilDiv(rows, 256) * plan.token_tiles);
          ASSERT_GE(plan.splits, 1);
          ASSERT_LE(plan.splits, std::min<int64_t>(kMaxSplits, CeilDiv(depth, 64)));
          ASSERT_LE(plan.shared_bytes, gpu.shared_bytes_per_sm - 1024);
        }
      }
    }
  }
}

TEST(CudaPlan, SpreadsThePapersLayersEvenlyOverTheDevice) {
  ForEachLayer({1, 8, 16, 32}, [](const DeviceLimits& device, const ProductShape& shape) {
    const FusedPlan plan = Plan(device, shape);
    const int64_t strip_tiles = shape.depth / 64;
    const int64_t busiest = CeilDiv(plan.blocks * plan.splits, device.sm_count) * CeilDiv(strip_tiles, plan.splits);
    // With more tokens, the partial sums of finer splits cost more.
    EXPECT_GE(100 * plan.blocks * strip_tiles, (shape.tokens <= 8 ? 79 : 70) * busiest * device.sm_count);
  });
}

TEST(CudaPlan, AddsASecondBlockWhereALoneOneIsBoundByIssue) {
  for (const DeviceFacts& gpu : {kA100, kH100}) {
    const int rows = 256 * gpu.sm_count;  // one block for each SM
    EXPECT_EQ(Plan(gpu, rows, 8192, 8).resident_blocks, 1) << gpu.name;
    EXPECT_EQ(Plan(gpu, rows, 8192, 32).resident_blocks, 2) << gpu.name;
    EXPECT_EQ(Plan(gpu, rows, 8192, 64).resident_blocks, 2) << gpu.name;
  }
  for (const DeviceFacts& gpu : {kRtx3090, kRtx4090, kL40s, kRtx5090}) {
    EXPECT_EQ(Plan(gpu, 256 * gpu.sm_count, 8192, 64).splits, 1) << gpu.name;
  }
}

TEST(CudaPlan, LeavesNoLongBlockAloneOnADataCentreGpu) {
  ForEachLayer({48, 64}, [](const DeviceLimits& device, const ProductShape& shape) {
    const FusedPlan plan = Plan(device, shape);
    // Below that many steps, the second block's partial sums cost more than its warps gain.
    if (device.flop_per_cycle >= 2048 && shape.depth / 64 / plan.splits > 32) {
      EXPECT_EQ(plan.resident_blocks, 2);
    }
  });
}

TEST(CudaPlan, SplitsOnlyALayerThatLeavesSmsIdle) {
  EXPECT_GE(Plan(kRtx4090, 4096, 4096, 8).splits, 8);
  EXPECT_EQ(Plan(kWithoutClocks, 4096, 4096, 8).splits, 1);
  EXPECT_EQ(Plan(kRtx4090, 128256, 4096, 8).splits, 1);
}

TEST(CudaPlan, TakesAGivenSplitCountAsFarAsThereAreBlockTiles) {
  EXPECT_EQ(Plan(kA100, 4096, 4096, 8, 5).splits, 5);
  EXPECT_EQ(Plan(kA100, 4096, 129, 8, 5).splits, 3);
}

TEST(CudaPlan, GivesUpAStageOnlyForAnotherResidentBlock) {
  EXPECT_EQ(Plan(kA100, 128256, 4096, 8).stages, 2);
  EXPECT_EQ(Plan(kRtx4090, 128256, 4096, 8).stages, 3);
  EXPECT_EQ(Plan(kA100, 256, 4096, 8).stages, 3);
}

TEST(CudaPlan, GivesExpertsTheVariantThatTheirShareOfTokensNeeds) {
  const auto plan = [](int experts, int k, int tokens) {
    return PlanFused(FusedWork::Experts(kBFloat16, 1536, 2048, {experts, k, tokens}), DeviceLimits::Of(kH100));
  };
  // Qwen3-30B-A3B's. One token's eight experts are 48 blocks, which only splits spread over the device.
  EXPECT_EQ(plan(128, 8, 1).blocks, 48);
  EXPECT_GE(plan(128, 8, 1).splits, 2);
  EXPECT_EQ(kFusedVariants[plan(128, 8, 32).variant].groups, 1);
  EXPECT_EQ(kFusedVariants[plan(128, 8, 128).variant].groups, 2);
  EXPECT_EQ(plan(128, 8, 1024).variant, kExpertVariants - 1);
  EXPECT_EQ(plan(1, 1, 8192).token_tiles, CeilDiv(8192, 48));
}

TEST(CudaPlan, SwitchesPathWhereTheDevicesRooflinesCross) {
  const auto limit = [](const DeviceFacts& gpu) { return FusedTokenLimit(DeviceLimits::Of(gpu)); };
  EXPECT_EQ(limit(kRtx3090), 128);
  EXPECT_EQ(limit(kRtx4090), 256);
  EXPECT_EQ(limit(kL40s), 384);
  EXPECT_EQ(limit(kRtx5090), 192);
  EXPECT_EQ(limit(kA100), 256);
  EXPECT_EQ(limit(kH100), 512);
  EXPECT_EQ(limit(kWithoutClocks), 128);
}

TEST(CudaPlan, SlicesOfAGivenSizeAreEvenAndBounded) {
  const DeviceLimits device = DeviceLimits::Of(kRtx4090);
  EXPECT_EQ(PlanSliceStrips({4096, 4096, 512, 2}, device, 64 * kMiB), 64);
  EXPECT_EQ(PlanSliceStrips({4096, 14336, 512, 2}, device, 64 * kMiB), 32);
  EXPECT_EQ(PlanSliceStrips({128256, 16384, 512, 4}, device, 64 * kMiB), 16);
  EXPECT_EQ(PlanSliceStrips({4096, 16384, 512, 4}, device, kMiB), 1);
}

TEST(CudaPlan, SlicesFitL2OnlyWhereThatLeavesCublasEnough) {
  const DeviceLimits a100 = DeviceLimits::Of(kA100);
  // Down has such long rows that 20 MiB are 640 of them: five tiles for each 128 tokens, on 108 SMs.
  EXPECT_EQ(PlanSliceStrips({4096, 14336, 1024, 2}, a100), 32);
  EXPECT_EQ(PlanSliceStrips({4096, 4096, 1024, 2}, a100), 32);
  EXPECT_EQ(PlanSliceStrips({4096, 4096, 1024, 2}, DeviceLimits::Of(kWithoutClocks)), 64);
  ForEachLayer({576, 2048}, [](const DeviceLimits& device, const ProductShape& shape) {
    EXPECT_LE(PlanSliceStrips(shape, device) * 64 * shape.depth * 2, kLargestSliceBytes);
  });
}

// Prints docs/cuda.md's table, for Llama-3.1-8B's GateUp.
TEST(CudaPlan, SlicesFollowTheEstimate) {
  const ProductShape shape{28672, 4096, 1024, 2};
  for (const DeviceFacts& gpu : kGpus) {
    const DeviceLimits device = DeviceLimits::Of(gpu);
    const int64_t cached = PlanSliceStrips(shape, device, gpu.l2_bytes / 2);
    const int64_t large = PlanSliceStrips(shape, device, kLargestSliceBytes);
    std::cout << gpu.name << ": slices of " << cached * 64 << " rows take an estimated "
              << EstimateDecoupledCycles(shape, device, cached) / EstimateDecoupledCycles(shape, device, large)
              << " of the time of those of " << large * 64 << "\n";
    EXPECT_EQ(PlanSliceStrips(shape, device), gpu.name == kRtx3090.name ? large : cached);
  }
}

}  // namespace
}  // namespace ortzip::cuda
