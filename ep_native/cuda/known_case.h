#pragma once

#include <memory>

#include "cuda/device.h"

namespace ortzip::cuda {

// Runs a tiny case through every kernel, and compares the results with what the CPU's decoder gives. The driver
// compiles the kernels, so each GPU and driver runs machine code that nobody may have tested.
//
// Blocks, and throws std::runtime_error on a mismatch. After one success it does nothing while the device stays open.
void CheckKernels(const std::shared_ptr<const Device>& device);

}  // namespace ortzip::cuda
