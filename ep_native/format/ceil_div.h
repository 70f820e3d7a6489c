#pragma once

#include <cstdint>

namespace ortzip {

constexpr int64_t CeilDiv(int64_t value, int64_t divisor) { return (value + divisor - 1) / divisor; }

}  // namespace ortzip
