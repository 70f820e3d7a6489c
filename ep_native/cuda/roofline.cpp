#include "cuda/roofline.h"

#include <algorithm>

#include "cuda/plan.h"
#include "format/ceil_div.h"

namespace ortzip::cuda {
namespace {

// No attribute gives this. A GeForce has the compute capability of a workstation card, and half its rate.
double TensorFlopPerCycle(const DeviceFacts& facts) {
  if (facts.name.find("GeForce") != std::string_view::npos) return 512;
  if (facts.major == 8 && facts.minor == 0) return 2048;
  if (facts.major == 9) return 4096;
  return facts.major == 10 ? 8192 : 1024;
}

int64_t StripBytes(const ProductShape& shape) {
  return CeilDiv(shape.depth, format::kBlockTileDepth) * format::kBlockTileDepth * format::kStripRows *
         shape.element_bytes;
}

int64_t EqualSlicesWithin(const ProductShape& shape, int64_t bytes) {
  const int64_t strips = CeilDiv(shape.rows, format::kStripRows);
  return CeilDiv(strips, CeilDiv(strips, std::max<int64_t>(1, bytes / StripBytes(shape))));
}

// The blob, the activations and the output pass through the other half.
int64_t CachedBytes(const DeviceLimits& device) { return device.l2_bytes / 2; }

}  // namespace

DeviceLimits DeviceLimits::Of(const DeviceFacts& facts) {
  // Without its clocks, a GPU counts as an RTX 3090, which has the earliest switch to cuBLAS of the common ones.
  if (facts.clock_khz <= 0 || facts.memory_clock_khz <= 0 || facts.bus_bits <= 0) {
    return {facts.sm_count, facts.shared_bytes_per_sm, facts.l2_bytes, 1695, 6.7, 512};
  }
  const double bytes_per_millisecond = 2.0 * facts.memory_clock_khz * facts.bus_bits / 8;  // on both clock edges
  return {.sm_count = facts.sm_count,
          .shared_bytes_per_sm = facts.shared_bytes_per_sm,
          .l2_bytes = facts.l2_bytes,
          .cycles_per_microsecond = facts.clock_khz / 1e3,
          .bytes_per_cycle = bytes_per_millisecond / facts.clock_khz / facts.sm_count,
          .flop_per_cycle = TensorFlopPerCycle(facts)};
}

int FusedTokenLimit(const DeviceLimits& device) {
  // The fused kernel's share of cuBLAS's FLOP/s: as if decoding took as long as multiplying and nothing overlapped,
  // and less where the tensor cores are so fast that they wait for the decoder's instructions.
  const double efficiency =
      std::min(0.5, 2.0 * kStepWeights * kMaxBlockTokens / device.flop_per_cycle / kFusedVariants.back().shared_cycles);
  // Times for one weight, in bytes of DRAM traffic. A token costs it two FLOP.
  constexpr double kDenseBytes = 2;
  const auto fused_is_ahead = [&](int tokens) {
    const double arithmetic = 2 * tokens * device.bytes_per_cycle / device.flop_per_cycle;
    const auto passes = static_cast<double>(CeilDiv(tokens, kMaxLaunchTokens));
    return std::max(passes * kBlobBytesPerWeight, arithmetic / efficiency) <=
           kBlobBytesPerWeight + kDenseBytes + std::max(kDenseBytes, arithmetic);
  };
  constexpr int kMostTokens = 1024;
  int tokens = kMaxBlockTokens;
  while (tokens < kMostTokens && fused_is_ahead(tokens + kMaxBlockTokens)) tokens += kMaxBlockTokens;
  return tokens;
}

double EstimateDecoupledCycles(const ProductShape& shape, const DeviceLimits& device, int64_t slice_strips) {
  constexpr int kGemmTile = 128;                // rows and tokens that cuBLAS needs to keep one SM busy
  constexpr double kFloat32FlopPerCycle = 256;  // without tensor cores
  const int64_t rows = slice_strips * format::kStripRows, slice_bytes = slice_strips * StripBytes(shape);
  const auto weights = static_cast<double>(rows * shape.depth), tokens = static_cast<double>(shape.tokens);
  const double bandwidth = device.bytes_per_cycle * device.sm_count;
  const double spilled = slice_bytes <= CachedBytes(device) ? 0 : static_cast<double>(slice_bytes);

  const auto busy_sms = static_cast<double>(
      std::min<int64_t>(device.sm_count, CeilDiv(rows, kGemmTile) * CeilDiv(shape.tokens, kGemmTile)));
  const double rate = busy_sms * (shape.element_bytes == 4 ? kFloat32FlopPerCycle : device.flop_per_cycle);
  const double activations = tokens * static_cast<double>(shape.depth * shape.element_bytes);
  const double slice = (kBlobBytesPerWeight * weights + spilled) / bandwidth +
                       std::max(2 * weights * tokens / rate, (spilled + activations) / bandwidth) +
                       2 * kLaunchMicroseconds * device.cycles_per_microsecond;
  return slice * static_cast<double>(CeilDiv(shape.rows, format::kStripRows)) / static_cast<double>(slice_strips);
}

int64_t PlanSliceStrips(const ProductShape& shape, const DeviceLimits& device, int64_t slice_bytes) {
  if (slice_bytes != 0) return EqualSlicesWithin(shape, slice_bytes);
  const int64_t large = EqualSlicesWithin(shape, kLargestSliceBytes);
  const int64_t cached = EqualSlicesWithin(shape, std::min(CachedBytes(device), kLargestSliceBytes));
  return EstimateDecoupledCycles(shape, device, cached) < EstimateDecoupledCycles(shape, device, large) ? cached
                                                                                                        : large;
}

}  // namespace ortzip::cuda
