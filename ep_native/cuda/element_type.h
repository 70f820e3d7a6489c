#pragma once

#include "format/element_type.h"

namespace ortzip::cuda {

using format::ElementType;

// As the kernels' names have it.
constexpr const char* NameOf(ElementType type) {
  return type == ElementType::kFloat32 ? "Float32" : type == ElementType::kFloat16 ? "Float16" : "BFloat16";
}

}  // namespace ortzip::cuda
