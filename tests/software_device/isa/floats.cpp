#include "isa/floats.h"

#include <algorithm>
#include <cmath>

namespace software_device {
namespace {

int MantissaBits(Type type) { return type == kF64 ? 52 : type == kF32 ? 23 : type == kBF16 ? 7 : 10; }
double PowerOfTwo(int exponent) { return std::bit_cast<double>(static_cast<u64>(exponent + 1023) << 52); }

}  // namespace

double RoundToIntegral(double value, Rounding rounding) {
  switch (rounding) {
    case Rounding::kTowardZero:
      return std::trunc(value);
    case Rounding::kDown:
      return std::floor(value);
    case Rounding::kUp:
      return std::ceil(value);
    case Rounding::kNearestAway:
      return std::round(value);
    default:
      return std::rint(value);
  }
}

u64 RoundToType(double value, Type type, Rounding rounding) {
  if (std::isnan(value)) return LowBits(type.bits - 1);
  if (type == kF64) return std::bit_cast<u64>(value);
  const int mantissa_bits = MantissaBits(type), bias = type == kF16 ? 15 : 127;
  const u64 infinity = static_cast<u64>(2 * bias + 1) << mantissa_bits;
  const bool is_negative = std::signbit(value);
  u64 magnitude = infinity;
  if (!std::isinf(value)) {
    const int exponent = std::max(static_cast<int>(std::bit_cast<u64>(value) >> 52 & 2047) - 1023, 1 - bias);
    const double steps = std::fabs(RoundToIntegral(value * PowerOfTwo(mantissa_bits - exponent), rounding));
    magnitude = (static_cast<u64>(exponent + bias - 1) << mantissa_bits) + static_cast<u64>(steps);
    const bool stays_finite =
        rounding == Rounding::kTowardZero || rounding == (is_negative ? Rounding::kUp : Rounding::kDown);
    magnitude = std::min(magnitude, infinity - stays_finite);
  }
  return u64{is_negative} << (type.bits - 1) | magnitude << (type == kTF32 ? kTensorFloatPadding : 0);
}

u64 FlushToZero(u64 bits, Type type) {
  const u64 magnitude = bits & LowBits(type.bits - 1);
  return magnitude >> MantissaBits(type) == 0 ? bits ^ magnitude : bits;
}

double AddRoundedToOdd(double a, double b) {
  const double sum = a + b, b_part = sum - a;
  const double error = (a - (sum - b_part)) + (b - b_part);
  if (!std::isfinite(sum) || error == 0 || (std::bit_cast<u64>(sum) & 1) != 0) return sum;
  return std::nextafter(sum, error > 0 ? INFINITY : -INFINITY);
}

double ReadFloat(u64 bits, Type type, const Form& form) {
  return ToDouble(form.flush ? FlushToZero(bits, type) : bits, type);
}

u64 WriteFloat(double value, Type type, const Form& form) {
  if (form.saturate) value = value > 0 ? std::min(value, 1.0) : 0;
  if (form.relu && value <= 0) value = 0;
  const u64 bits = FromDouble(value, type, form.rounding);
  return form.flush ? FlushToZero(bits, type) : bits;
}

}  // namespace software_device
