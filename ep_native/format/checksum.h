#pragma once

#include <cstdint>
#include <span>

namespace ortzip::format {

// CRC-32C. To checksum in pieces, pass the result for the earlier ones as `crc`.
uint32_t Crc32c(std::span<const uint8_t> bytes, uint32_t crc = 0);

// The same by table look-up: what Crc32c does on a processor without the instruction.
uint32_t PortableCrc32c(std::span<const uint8_t> bytes, uint32_t crc = 0);

}  // namespace ortzip::format
