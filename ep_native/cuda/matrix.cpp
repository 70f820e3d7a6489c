#include "cuda/matrix.h"

#include <bit>
#include <stdexcept>

#include "format/blob.h"

namespace ortzip::cuda {
namespace {

constexpr const char* kCopying = "copying the blob to check it";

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

bool IsCapturing(const Device& device, Stream stream) {
  const CurrentContext current(device.context());
  int status = 0;
  Driver::Get().Check(Driver::Get().cuStreamIsCapturing(stream, &status), kCopying);
  return status != 0;
}

void CopyToHost(const Device& device, void* to, std::span<const uint8_t> from, std::optional<Stream> stream) {
  const CurrentContext current(device.context());
  const Driver& driver = Driver::Get();
  if (!stream) return driver.Check(driver.cuMemcpyDtoH(to, from.data(), from.size()), kCopying);
  if (IsCapturing(device, *stream)) {
    throw std::runtime_error("the blob cannot be checked during graph capture. Run the session once without capture.");
  }
  driver.Check(driver.cuMemcpyDtoHAsync(to, from.data(), from.size(), *stream), kCopying);
  driver.Check(driver.cuStreamSynchronize(*stream), kCopying);
}

DeviceMatrix DeviceMatrix::Validate(std::shared_ptr<const Device> device, std::span<const uint8_t> blob,
                                    std::optional<Stream> stream) {
  if (!IsVectorAligned(blob.data())) {
    throw std::runtime_error("the blob is not aligned to 16 bytes in device memory. Give it an allocation of its own.");
  }
  const auto copy = std::make_unique_for_overwrite<uint8_t[]>(blob.size());
  if (!blob.empty()) CopyToHost(*device, copy.get(), blob, stream);
  return Of(std::move(device), blob.data(), format::BlobView::Validate({copy.get(), blob.size()}).header());
}

DeviceMatrix DeviceMatrix::Of(std::shared_ptr<const Device> device, const uint8_t* blob, const format::Header& header) {
  return {std::move(device), header, MakeView(blob, header)};
}

}  // namespace ortzip::cuda
