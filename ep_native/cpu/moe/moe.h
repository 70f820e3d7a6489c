#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "cpu/elements.h"
#include "cpu/matmul.h"
#include "cpu/threads.h"
#include "format/blob.h"
#include "format/moe_form.h"

namespace ortzip::cpu {

// One projection of all experts.
struct Stack {
  const format::BlobView* weights;  // null for an fc3 that the form does not have
  const void* bias;                 // one for each of the blob's rows, or null
};

struct MoeOperands {
  ElementType type;
  int64_t tokens;
  const void* x;       // [tokens][hidden]
  const void* logits;  // [tokens][experts]
  Stack fc1, fc2, fc3;
  void* y;  // [tokens][hidden]
};

// MatMul, with the caller's choice of kernels and path.
using Multiplier = std::function<void(const format::BlobView& weights, std::span<const Product> products)>;

// Reads only the chosen experts' strips. A token's result is the same, bit for bit, on any threads, and whatever other
// tokens are in the call.
void Moe(const format::MoeForm& form, const MoeOperands& operands, const Multiplier& multiply, const Threads& threads);

}  // namespace ortzip::cpu
