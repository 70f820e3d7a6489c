#include "ort/blob_input.h"

#include <cstring>

namespace ortzip::ort {

uint32_t HostMemory::ReadChecksum(Ort::ConstValue blob, std::optional<Ort::KernelContext>) {
  const std::span<const uint8_t> bytes = BytesOf(blob);
  uint32_t checksum = 0;
  if (bytes.size() >= sizeof checksum) std::memcpy(&checksum, bytes.last(sizeof checksum).data(), sizeof checksum);
  return checksum;
}

format::BlobView HostMemory::Validate(Ort::ConstValue blob, std::optional<Ort::KernelContext>) {
  return format::BlobView::Validate(BytesOf(blob));
}

}  // namespace ortzip::ort
