// What a GPU can do at best, and which path and slices follow from that. These are estimates from data sheets, not
// measurements. docs/cuda.md has the reasoning.
#pragma once

#include <cstdint>
#include <string_view>

namespace ortzip::cuda {

// What the driver says of a GPU. A clock, width or cache size that it does not know is 0.
struct DeviceFacts {
  std::string_view name;
  int major, minor;
  int sm_count, shared_bytes_per_sm;
  int clock_khz, memory_clock_khz, bus_bits, l2_bytes;
};

struct DeviceLimits {
  static DeviceLimits Of(const DeviceFacts& facts);

  int sm_count;
  int shared_bytes_per_sm;
  int64_t l2_bytes;
  double cycles_per_microsecond;
  double bytes_per_cycle;  // one SM's share of DRAM's bandwidth
  double flop_per_cycle;   // of one SM's tensor cores, on dense 16-bit operands with FP32 sums
};

// The most tokens at which the fused path is ahead, in whole blocks of its widest variant.
int FusedTokenLimit(const DeviceLimits& device);

struct ProductShape {
  int64_t rows, depth, tokens;
  int element_bytes;
};

inline constexpr int64_t kLargestSliceBytes = int64_t{64} << 20;

// How many strips the decoupled path decompresses at a time, in equal slices of at least one strip. They are as large
// as `slice_bytes` allows. If that is 0 they are within kLargestSliceBytes, or within L2 if the estimate favours that.
int64_t PlanSliceStrips(const ProductShape& shape, const DeviceLimits& device, int64_t slice_bytes = 0);

// The decoupled path's time with slices of that many strips.
double EstimateDecoupledCycles(const ProductShape& shape, const DeviceLimits& device, int64_t slice_strips);

}  // namespace ortzip::cuda
