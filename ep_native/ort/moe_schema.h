// What ZipMoE means on any provider: attributes, shapes and the checks on them. See docs/operators.md.
#pragma once

#include <cstddef>
#include <cstdint>

#include "format/moe_form.h"
#include "ort/api.h"
#include "ort/schema.h"

namespace ortzip::ort {

// The blobs' places among the inputs. Each is followed by its optional bias.
inline constexpr size_t kFc1Input = 2, kFc2Input = 4, kFc3Input = 6;

// Throws std::invalid_argument for attributes that are missing, out of range, or at odds with the node's inputs.
format::MoeForm ReadMoeForm(Ort::ConstKernelInfo info);

// What the node's attributes say of the blob at `input`.
MatrixAttributes ReadStackAttributes(Ort::ConstKernelInfo info, const format::MoeForm& form, size_t input);

// The tensors of one call, with their shapes checked and the output allocated. Pointers are in the provider's memory.
struct MoeCall {
  ONNXTensorElementDataType type;
  int64_t tokens;
  const void* x;
  const void* logits;
  const void *fc1_bias, *fc2_bias, *fc3_bias;  // or null
  void* y;

  static MoeCall Prepare(Ort::KernelContext context, const format::MoeForm& form);
};

}  // namespace ortzip::ort
