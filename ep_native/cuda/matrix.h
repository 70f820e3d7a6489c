#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "cuda/arguments.h"
#include "cuda/device.h"
#include "format/header.h"

namespace ortzip::cuda {

// A blob in a GPU's memory that has passed every check in docs/format.md. It does not own that memory.
struct DeviceMatrix {
  // Copies the blob to the host to check it, after the work on `stream` if there is one. Blocks, and throws
  // format::BlobError or std::runtime_error.
  static DeviceMatrix Validate(std::shared_ptr<const Device> device, std::span<const uint8_t> blob,
                               std::optional<Stream> stream);
  // For a copy of a blob that was checked on the host.
  static DeviceMatrix Of(std::shared_ptr<const Device> device, const uint8_t* blob, const format::Header& header);

  // The fused kernel multiplies padding by zero. That is a NaN if padding, the window's first exponent, overflows FP16.
  bool CanFuse(ElementType type) const {
    constexpr int kLargestFloat16Exponent = 127 + 15;
    return type == ElementType::kBFloat16 || (type == ElementType::kFloat16 && header.base < kLargestFloat16Exponent);
  }

  std::shared_ptr<const Device> device;
  format::Header header;
  Matrix view;
};

bool IsCapturing(const Device& device, Stream stream);

// Blocks until it is done, after the work on `stream` if there is one. Throws std::runtime_error under graph capture.
void CopyToHost(const Device& device, void* to, std::span<const uint8_t> from, std::optional<Stream> stream);

inline int64_t PaddedRows(const Matrix& matrix) { return int64_t{matrix.strips} * format::kStripRows; }
inline int64_t PaddedDepth(const Matrix& matrix) { return int64_t{matrix.strip_tiles} * format::kBlockTileDepth; }
inline bool IsVectorAligned(const void* pointer) { return reinterpret_cast<uintptr_t>(pointer) % kVectorBytes == 0; }

}  // namespace ortzip::cuda
