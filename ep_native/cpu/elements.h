// The types that activations and results come in, and conversions to and from FP32.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ortzip::cpu {

enum class ElementType { kFloat, kFloat16, kBFloat16 };

constexpr size_t SizeOf(ElementType type) { return type == ElementType::kFloat ? 4 : 2; }

// Exact, NaN payloads included. `first` counts elements of `from`.
void Widen(ElementType type, const void* from, int64_t first, int64_t count, float* to);

// Rounds to nearest even. A NaN keeps the payload bits that fit. `first` counts elements of `to`.
void Narrow(ElementType type, const float* from, int64_t count, void* to, int64_t first);

}  // namespace ortzip::cpu
