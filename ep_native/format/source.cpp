#include "format/source.h"

#include <algorithm>
#include <cstring>

#include "format/half.h"

namespace ortzip::format {
namespace {

template <class Element, class ToFloatBits>
bool Truncate(const void* data, int64_t first, int64_t count, uint16_t* values, const ToFloatBits& to_float_bits) {
  const uint8_t* bytes = static_cast<const uint8_t*>(data) + first * sizeof(Element);
  uint32_t seen = 0;
  for (int64_t i = 0; i < count; i++) {
    Element element;
    std::memcpy(&element, bytes + i * sizeof element, sizeof element);
    const uint32_t bits = to_float_bits(element);
    seen |= bits;
    values[i] = static_cast<uint16_t>(bits >> 16);
  }
  return (seen & 0xFFFF) == 0;
}

}  // namespace

bool Source::Read(int64_t first, int64_t count, uint16_t* values) const {
  if (type == ElementType::kFloat32) {
    return Truncate<uint32_t>(data, first, count, values, [](uint32_t bits) { return bits; });
  }
  if (type == ElementType::kFloat16) {
    return Truncate<uint16_t>(data, first, count, values, [](uint16_t bits) { return WidenHalf(bits); });
  }
  std::memcpy(values, static_cast<const uint8_t*>(data) + first * sizeof *values, count * sizeof *values);
  return true;
}

bool Source::IsExact() const {
  if (type == ElementType::kBFloat16) return true;
  constexpr int64_t kChunk = 4096;
  uint16_t values[kChunk];
  for (int64_t first = 0; first < rows * depth; first += kChunk) {
    if (!Read(first, std::min(kChunk, rows * depth - first), values)) return false;
  }
  return true;
}

}  // namespace ortzip::format
