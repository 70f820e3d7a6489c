// Conversions of activations and results to and from FP32.
#pragma once

#include <cstdint>

#include "format/element_type.h"

namespace ortzip::cpu {

using format::ElementType;

// Exact, NaN payloads included. `first` counts elements of `from`.
void Widen(ElementType type, const void* from, int64_t first, int64_t count, float* to);

// Rounds to nearest even. A NaN keeps the payload bits that fit. `first` counts elements of `to`.
void Narrow(ElementType type, const float* from, int64_t count, void* to, int64_t first);

}  // namespace ortzip::cpu
