#include "format/checksum.h"

#include <array>
#include <cstring>

#if defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>
#endif

namespace ortzip::format {
namespace {

constexpr auto kTable = [] {
  std::array<uint32_t, 256> table{};
  for (uint32_t byte = 0; byte < table.size(); byte++) {
    uint32_t crc = byte;
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1) * 0x82F63B78;
    table[byte] = crc;
  }
  return table;
}();

// Inline assembly needs no compiler flag, so the rest of this file still runs on any processor.
#if defined(__x86_64__)
bool HasInstruction() { return __builtin_cpu_supports("sse4.2"); }
uint64_t AddWord(uint64_t state, uint64_t word) {
  asm("crc32q %1, %0" : "+r"(state) : "r"(word));
  return state;
}
#elif defined(__aarch64__) && defined(__linux__)
bool HasInstruction() { return (getauxval(AT_HWCAP) & HWCAP_CRC32) != 0; }
uint64_t AddWord(uint64_t state, uint64_t word) {
  asm(".arch_extension crc\n crc32cx %w0, %w0, %x1" : "+r"(state) : "r"(word));
  return state;
}
#else
bool HasInstruction() { return false; }
uint64_t AddWord(uint64_t state, uint64_t) { return state; }
#endif

}  // namespace

uint32_t PortableCrc32c(std::span<const uint8_t> bytes, uint32_t crc) {
  uint32_t state = ~crc;
  for (uint8_t byte : bytes) state = state >> 8 ^ kTable[(state ^ byte) & 255];
  return ~state;
}

uint32_t Crc32c(std::span<const uint8_t> bytes, uint32_t crc) {
  uint64_t state = ~crc;
  if (HasInstruction()) {
    for (uint64_t word = 0; bytes.size() >= sizeof word; bytes = bytes.subspan(sizeof word)) {
      std::memcpy(&word, bytes.data(), sizeof word);
      state = AddWord(state, word);
    }
  }
  return PortableCrc32c(bytes, ~static_cast<uint32_t>(state));
}

}  // namespace ortzip::format
