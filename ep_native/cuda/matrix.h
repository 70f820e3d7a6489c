#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "cuda/arguments.h"
#include "cuda/device.h"
#include "format/header.h"

namespace ortzip::cuda {

// A blob in a GPU's memory that has passed every check in docs/format.md. It does not own that memory.
struct DeviceMatrix {
  // Copies the blob to the host to check it, after the work on `stream` if there is one. Blocks, and throws
  // format::BlobError or std::runtime_error.
  static DeviceMatrix Validate(int ordinal, const uint8_t* blob, size_t size, std::optional<Stream> stream);

  std::shared_ptr<const Device> device;
  const uint8_t* blob;
  format::Header header;
  Matrix view;
};

inline bool IsVectorAligned(const void* pointer) { return reinterpret_cast<uintptr_t>(pointer) % kVectorBytes == 0; }

}  // namespace ortzip::cuda
