#pragma once

#include <vector>

#include "ort/custom_op.h"

namespace ortzip::ort {

void AddCpuOps(std::vector<CustomOp>& ops);

}  // namespace ortzip::ort
