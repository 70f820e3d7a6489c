// Each conversion computes all cases and then selects, so that the loops vectorise on any instruction set.
#include "cpu/elements.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "format/half.h"

namespace ortzip::cpu {
namespace {

constexpr uint32_t kInfinity = 0x7F800000;
constexpr uint32_t kRebias = (127 - 15) << 23;              // between the two exponent biases
constexpr uint32_t kLeastNormalHalf = kRebias + (1 << 23);  // 2^-14

uint32_t Bits(float value) { return std::bit_cast<uint32_t>(value); }
float Float(uint32_t bits) { return std::bit_cast<float>(bits); }
uint32_t RoundedShift(uint32_t bits, int by) { return (bits + (1U << (by - 1)) - 1 + (bits >> by & 1)) >> by; }

float FromBFloat16(uint16_t value) { return Float(uint32_t{value} << 16); }

float FromFloat16(uint16_t value) { return Float(format::WidenHalf(value)); }

uint16_t ToBFloat16(float value) {
  const uint32_t bits = Bits(value);
  const uint32_t nan = bits >> 16 | ((bits & 0x7F0000) == 0 ? 0x40 : 0);
  return static_cast<uint16_t>((bits & 0x7FFFFFFF) > kInfinity ? nan : RoundedShift(bits, 16));
}

uint16_t ToFloat16(float value) {
  const uint32_t sign = Bits(value) >> 16 & 0x8000, magnitude = Bits(value) & 0x7FFFFFFF;
  // A float near 0.5 steps by 2^-24, as a subnormal half does, so the addition does the rounding.
  const uint32_t subnormal = Bits(Float(magnitude) + 0.5F) - Bits(0.5F);
  const uint32_t normal = std::min(RoundedShift(magnitude - kRebias, 13), 0x7C00U);
  const uint32_t payload = magnitude >> 13 & 0x3FF, nan = 0x7C00 | (payload == 0 ? 0x200 : payload);
  const uint32_t number = magnitude < kLeastNormalHalf ? subnormal : normal;
  return static_cast<uint16_t>(sign | (magnitude > kInfinity ? nan : number));
}

}  // namespace

void Widen(ElementType type, const void* from, int64_t first, int64_t count, float* to) {
  if (type == ElementType::kFloat32) {
    std::memcpy(to, static_cast<const float*>(from) + first, count * sizeof(float));
    return;
  }
  const uint16_t* halves = static_cast<const uint16_t*>(from) + first;
  if (type == ElementType::kFloat16) {
    for (int64_t i = 0; i < count; i++) to[i] = FromFloat16(halves[i]);
  } else {
    for (int64_t i = 0; i < count; i++) to[i] = FromBFloat16(halves[i]);
  }
}

void Narrow(ElementType type, const float* from, int64_t count, void* to, int64_t first) {
  if (type == ElementType::kFloat32) {
    std::memcpy(static_cast<float*>(to) + first, from, count * sizeof(float));
    return;
  }
  uint16_t* halves = static_cast<uint16_t*>(to) + first;
  if (type == ElementType::kFloat16) {
    for (int64_t i = 0; i < count; i++) halves[i] = ToFloat16(from[i]);
  } else {
    for (int64_t i = 0; i < count; i++) halves[i] = ToBFloat16(from[i]);
  }
}

}  // namespace ortzip::cpu
