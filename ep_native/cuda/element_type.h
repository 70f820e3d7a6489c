#pragma once

namespace ortzip::cuda {

enum class ElementType { kBFloat16, kFloat16, kFloat32 };

constexpr int SizeOf(ElementType type) { return type == ElementType::kFloat32 ? 4 : 2; }

// As the kernels' names have it.
constexpr const char* NameOf(ElementType type) {
  return type == ElementType::kFloat32 ? "Float32" : type == ElementType::kFloat16 ? "Float16" : "BFloat16";
}

}  // namespace ortzip::cuda
