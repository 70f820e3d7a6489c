#include "cuda/matrix.h"

#include <bit>
#include <stdexcept>

#include "format/blob.h"

namespace ortzip::cuda {
namespace {

void CopyToHost(uint8_t* to, const uint8_t* from, size_t size, std::optional<Stream> stream) {
  constexpr const char* kCopying = "copying the blob to check it";
  const Driver& driver = Driver::Get();
  if (!stream) return driver.Check(driver.cuMemcpyDtoH(to, from, size), kCopying);
  int capture_status = 0;
  driver.Check(driver.cuStreamIsCapturing(*stream, &capture_status), kCopying);
  if (capture_status != 0) {
    throw std::runtime_error("the blob cannot be checked during graph capture. Run the session once without capture.");
  }
  driver.Check(driver.cuMemcpyDtoHAsync(to, from, size, *stream), kCopying);
  driver.Check(driver.cuStreamSynchronize(*stream), kCopying);
}

Window MakeWindow(int base) {
  std::array<uint8_t, 1 + format::kWindowSize> table{};
  for (int code = 1; code <= format::kWindowSize; code++) table[code] = format::RotatedExponent(base + code);
  return std::bit_cast<Window>(table);
}

Matrix MakeView(const uint8_t* blob, const format::Header& header) {
  const uint64_t fallback_bytes = header.size - format::kTrailerBytes - header.fallbacks_start;
  return {.tiles = blob + format::kHeaderBytes,
          .offsets = reinterpret_cast<const u32*>(blob + header.offsets_start),
          .fallbacks = blob + header.fallbacks_start,
          .fallback_units = static_cast<u32>(fallback_bytes / format::kFallbackUnit),
          .rows = header.rows,
          .depth = header.depth,
          .strips = static_cast<u32>(header.Strips()),
          .strip_tiles = static_cast<u32>(header.BlockTilesPerStrip()),
          .window = MakeWindow(header.base)};
}

}  // namespace

DeviceMatrix DeviceMatrix::Validate(std::shared_ptr<const Device> device, const uint8_t* blob, size_t size,
                                    std::optional<Stream> stream) {
  if (!IsVectorAligned(blob)) {
    throw std::runtime_error("the blob is not aligned to 16 bytes in device memory. Give it an allocation of its own.");
  }
  const auto copy = std::make_unique_for_overwrite<uint8_t[]>(size);
  if (size != 0) {
    const CurrentContext current(device->context());
    CopyToHost(copy.get(), blob, size, stream);
  }
  return Of(std::move(device), blob, format::BlobView::Validate({copy.get(), size}).header());
}

DeviceMatrix DeviceMatrix::Of(std::shared_ptr<const Device> device, const uint8_t* blob, const format::Header& header) {
  return {std::move(device), blob, header, MakeView(blob, header)};
}

}  // namespace ortzip::cuda
