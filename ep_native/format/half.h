#pragma once

#include <bit>
#include <cstdint>

namespace ortzip::format {

// An FP16's bits as an FP32's. Exact: unlike the processor's conversion, it leaves a signalling NaN signalling. All
// cases are computed and one is selected, so that a loop over it vectorises.
inline uint32_t WidenHalf(uint16_t half) {
  constexpr uint32_t kRebias = (127 - 15) << 23;
  const uint32_t sign = (half & 0x8000U) << 16, magnitude = half & 0x7FFFU;
  const auto subnormal = std::bit_cast<uint32_t>(static_cast<float>(static_cast<int32_t>(magnitude)) * 0x1p-24F);
  const uint32_t normal = (magnitude << 13) + (magnitude >= 0x7C00 ? 2 * kRebias : kRebias);
  return sign | (magnitude < 0x400 ? subnormal : normal);
}

}  // namespace ortzip::format
