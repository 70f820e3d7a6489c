#pragma once

#include <bit>
#include <cstdint>

namespace software_device {

using u8 = std::uint8_t;
using u16 = std::uint16_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;
using i64 = std::int64_t;

using Mask = u32;  // one bit a lane
constexpr int kWarpSize = 32;
constexpr Mask kAllLanes = ~Mask{0};

constexpr Mask Bit(int lane) { return Mask{1} << lane; }
constexpr u64 LowBits(u64 count) { return count >= 64 ? ~u64{0} : (u64{1} << count) - 1; }
constexpr u64 RoundUp(u64 value, u64 multiple) { return (value + multiple - 1) / multiple * multiple; }

// `for (int lane : SetBits{mask})`
struct SetBits {
  Mask rest;

  SetBits begin() const { return *this; }
  static SetBits end() { return {0}; }
  int operator*() const { return std::countr_zero(rest); }
  void operator++() { rest &= rest - 1; }
  bool operator==(const SetBits&) const = default;
};

}  // namespace software_device
