#pragma once

namespace ortzip::cuda {

enum class ElementType { kBFloat16, kFloat16, kFloat32 };

constexpr int SizeOf(ElementType type) { return type == ElementType::kFloat32 ? 4 : 2; }

}  // namespace ortzip::cuda
