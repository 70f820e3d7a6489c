#pragma once

#include <cstdint>

#include "cuda/matrix.h"
#include "cuda/scratch.h"
#include "format/moe_form.h"

namespace ortzip::cuda {

// One projection of all the experts.
struct ExpertStack {
  const DeviceMatrix* weights;  // null for an fc3 that the form does not have
  const void* bias;             // or null
};

// All in device memory, with the shapes of docs/operators.md.
struct MoeOperands {
  ElementType type;  // of 16 bits
  int64_t tokens;
  const void* x;
  const void* logits;
  ExpertStack fc1, fc2, fc3;
  void* y;
};

// Only enqueues. The launches and the scratch memory depend on the shapes alone, so that a captured graph serves any
// routing. `splits` is 0 to have them chosen. Throws std::invalid_argument for weights beyond the type's range.
void Moe(const format::MoeForm& form, const MoeOperands& operands, int splits, Stream stream, Scratch& scratch);

}  // namespace ortzip::cuda
