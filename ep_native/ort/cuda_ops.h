#pragma once

#include <vector>

#include "ort/custom_op.h"

namespace ortzip::ort {

// Registering touches no NVIDIA library: that waits until a node is placed on the CUDA provider.
void AddCudaOps(std::vector<CustomOp>& ops);

}  // namespace ortzip::ort
