// The function between an expert's two products. The loops have no branches, so that they vectorise.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <initializer_list>

#include "format/moe_form.h"

namespace ortzip::cpu::moe {

// `x` unless it is beyond `bound`, so a NaN stays. The choice is made on the bits: GCC would turn a choice between
// floats into branches, since the arithmetic that follows might trap.
inline float Unless(bool is_beyond, float x, float bound) {
  const uint32_t mask = -static_cast<uint32_t>(is_beyond);
  return std::bit_cast<float>((std::bit_cast<uint32_t>(x) & ~mask) | (std::bit_cast<uint32_t>(bound) & mask));
}
inline float Least(float x, float bound) { return Unless(x > bound, x, bound); }
inline float Greatest(float x, float bound) { return Unless(x < bound, x, bound); }

// e^x to within 2 units in the last place, for x from -87 to 88. From 88.4 it is infinite, and below it stays near
// 1e-38. The C library's does not vectorise, and its last bit differs from one platform to another.
inline float Exp(float x) {
  constexpr float kRounder = 0x1.8p23F;  // adding it leaves the nearest integer in the low bits
  x = Least(Greatest(x, -87), 89);
  const float shifted = x * 1.44269504F + kRounder, n = shifted - kRounder;
  const float r = x - n * 0.693359375F + n * 2.12194440e-4F;  // x - n ln 2, with a first product that is exact
  float series = 1.0F / 5040;
  for (const float term : {1.0F / 720, 1.0F / 120, 1.0F / 24, 1.0F / 6, 0.5F, 1.0F, 1.0F}) series = series * r + term;
  return series * std::bit_cast<float>((std::bit_cast<uint32_t>(shifted) + 127) << 23);
}

inline float Sigmoid(float x) { return 1 / (1 + Exp(-x)); }

// Any activation but SwiGLU, on one token's row.
inline void Activate(const format::MoeForm& form, const float* from, float* to) {
  const auto each = [&](const auto& function) { std::transform(from, from + form.intermediate, to, function); };
  switch (form.activation) {
    case format::Activation::kRelu:
      return each([](float x) { return x > 0 ? x : 0; });
    case format::Activation::kGelu:
      // The tanh form, since (1 + tanh(u)) / 2 is sigmoid(2u).
      return each([](float x) { return x * Sigmoid(1.59576912F * (x + 0.044715F * x * x * x)); });
    case format::Activation::kSilu:
      return each([](float x) { return x * Sigmoid(x); });
    default:
      return each([](float x) { return x; });
  }
}

// The gates, and the linear values, are each kStride floats apart.
template <int kStride>
void SwiGlu(const format::MoeForm& form, const float* gates, const float* linears, float* to) {
  const float alpha = form.alpha, beta = form.beta, limit = form.limit;
  for (int64_t i = 0; i < form.intermediate; i++) {
    const float gate = Least(gates[i * kStride], limit), linear = Greatest(Least(linears[i * kStride], limit), -limit);
    to[i] = gate * Sigmoid(alpha * gate) * (linear + beta);
  }
}

}  // namespace ortzip::cpu::moe
