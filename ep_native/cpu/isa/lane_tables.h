// Byte-shuffle tables that the vector layers share.
#pragma once

#include <cstdint>

namespace ortzip::cpu {

inline constexpr uint8_t kZeroBitsOfNibble[16] = {4, 3, 3, 2, 3, 2, 2, 1, 3, 2, 2, 1, 2, 1, 1, 0};

// A prefix sum over 16 lanes. One 32-bit multiply sums within each 4 lanes; these two shuffles then carry totals across
// 8 lanes and across 16. Index 128 gives zero.
inline constexpr uint8_t kCarryAcross8[16] = {128, 128, 128, 128, 3, 3, 3, 3, 128, 128, 128, 128, 11, 11, 11, 11};
inline constexpr uint8_t kCarryAcross16[16] = {128, 128, 128, 128, 128, 128, 128, 128, 7, 7, 7, 7, 7, 7, 7, 7};

}  // namespace ortzip::cpu
