// Every float type is computed in double and rounded once. Where double is not exact, it is rounded to odd first,
// which keeps the second rounding correct.
#pragma once

#include <cmath>

#include "ptx/program.h"

namespace software_device {

constexpr int kTensorFloatPadding = 13;  // a tf32 is an f32 whose low bits do not count

inline double ToDouble(u64 bits, Type type) {
  const auto single = [](u64 word) -> double { return std::bit_cast<float>(static_cast<u32>(word)); };
  if (type == kBF16) return single(bits << 16);
  if (type == kF32) return single(bits);
  if (type == kTF32) return single(bits & ~LowBits(kTensorFloatPadding));
  if (type == kF64) return std::bit_cast<double>(bits);
  const u64 sign = (bits & 0x8000) << 48, exponent = bits >> 10 & 31, mantissa = bits & 1023;
  const u64 wide_exponent = exponent == 31 ? 2047 : exponent + 1008;
  const u64 subnormal = std::bit_cast<u64>(static_cast<int>(mantissa) * 0x1p-24);
  return std::bit_cast<double>(sign | (exponent == 0 ? subnormal : wide_exponent << 52 | mantissa << 42));
}

u64 RoundToType(double value, Type type, Rounding rounding);

// A NaN becomes the type's canonical one, with every bit but the sign set.
inline u64 FromDouble(double value, Type type, Rounding rounding = Rounding::kNearestEven) {
  const bool is_native = type == kF32 && rounding == Rounding::kNearestEven && !std::isnan(value);
  return is_native ? std::bit_cast<u32>(static_cast<float>(value)) : RoundToType(value, type, rounding);
}

// Turns a subnormal into a zero of the same sign.
u64 FlushToZero(u64 bits, Type type);

double RoundToIntegral(double value, Rounding rounding);
double AddRoundedToOdd(double a, double b);

// An operand and a result under the instruction's .ftz, .sat, .relu and rounding.
double ReadFloat(u64 bits, Type type, const Form& form);
u64 WriteFloat(double value, Type type, const Form& form);

}  // namespace software_device
