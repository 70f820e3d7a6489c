#pragma once

#include <cstdint>

namespace ortzip::format {

// Of the tensor that a blob is made from, and of activations and results. The values are those of the header.
enum class ElementType : uint8_t { kBFloat16, kFloat16, kFloat32 };

constexpr int SizeOf(ElementType type) { return type == ElementType::kFloat32 ? 4 : 2; }

}  // namespace ortzip::format
