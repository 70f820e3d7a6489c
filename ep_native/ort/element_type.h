#pragma once

#include <optional>
#include <stdexcept>

#include "format/element_type.h"
#include "ort/api.h"

namespace ortzip::ort {

inline std::optional<format::ElementType> FindElementType(ONNXTensorElementDataType type) {
  if (type == ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT) return format::ElementType::kFloat32;
  if (type == ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT16) return format::ElementType::kFloat16;
  if (type == ONNX_TENSOR_ELEMENT_DATA_TYPE_BFLOAT16) return format::ElementType::kBFloat16;
  return std::nullopt;
}

// For a type that an operator's schema has already confined to these.
inline format::ElementType ToElementType(ONNXTensorElementDataType type) {
  if (const std::optional<format::ElementType> found = FindElementType(type)) return *found;
  throw std::invalid_argument("the type must be float, float16 or bfloat16.");
}

}  // namespace ortzip::ort
