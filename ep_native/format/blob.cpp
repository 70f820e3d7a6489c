#include "format/blob.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <string>

#include "format/checksum.h"

namespace ortzip::format {
namespace {

template <class T>
T Read(const uint8_t* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

[[noreturn]] void Damaged(const std::string& cause) {
  throw BlobError("the blob is damaged: " + cause + ". Copy the model again, or compress the original again.");
}

// The zero codes among a BlockTile's first `weights`, in the fallbacks' order: by slab, row and depth step.
uint32_t CountFallbacks(const uint8_t* tile, int weights) {
  const auto missing = [tile](int frag_tile) {
    const uint8_t* bitmap = tile + frag_tile / 8 * kSlabBytes + frag_tile % 8 * 8;
    return ~(Read<uint64_t>(bitmap) | Read<uint64_t>(bitmap + kPlaneBytes) | Read<uint64_t>(bitmap + 2 * kPlaneBytes));
  };
  uint32_t count = 0;
  for (int frag_tile = 0; frag_tile < weights / 64; frag_tile++) count += std::popcount(missing(frag_tile));
  if (weights % 64 != 0) count += std::popcount(missing(weights / 64) << (64 - weights % 64));
  return count;
}

Header ReadHeader(std::span<const uint8_t> bytes) {
  if (bytes.size() < kHeaderBytes) Damaged("it is shorter than a header");
  const auto header = Read<Header>(bytes.data());
  if (header.magic != kMagic) Damaged("it does not start with \"ZTBE\"");
  if (header.version > kVersion) {
    throw BlobError("the blob has format version " + std::to_string(header.version) +
                    ", and this library reads up to version " + std::to_string(kVersion) + ". Update OrtZipServ.");
  }
  const auto is_dimension = [](uint32_t size) { return size >= 1 && size <= kMaxDimension; };
  if (header.version == 0 || header.source_type > ElementType::kFloat32 ||
      header.orientation > Orientation::kDepthByRows || !is_dimension(header.rows) || !is_dimension(header.depth) ||
      header.base < kMinBase || header.base > kMaxBase ||
      (header.reserved | header.padding[0] | header.padding[1]) != 0) {
    Damaged("a header field is out of range");
  }
  if (header.size != bytes.size()) {
    Damaged("it has " + std::to_string(bytes.size()) + " bytes, and its header says " + std::to_string(header.size));
  }
  if (header.offsets_start != header.ImpliedOffsetsStart() ||
      header.fallbacks_start != header.ImpliedFallbacksStart() ||
      header.size < header.fallbacks_start + kTrailerBytes) {
    Damaged("its sections do not fit its shape");
  }
  return header;
}

}  // namespace

BlobView BlobView::Validate(std::span<const uint8_t> bytes) {
  const Header header = ReadHeader(bytes);
  const auto offset = [&](uint64_t tile) { return Read<uint32_t>(&bytes[header.offsets_start + 4 * tile]); };
  if (offset(0) != 0) Damaged("its first offset is not zero");

  // Counts and checksum advance together, so that each BlockTile comes from memory once.
  uint32_t crc = Crc32c(bytes.first(kHeaderBytes));
  uint64_t units = 0;
  for (uint64_t tile = 0; tile < header.BlockTiles(); tile++) {
    const auto slabs = bytes.subspan(kHeaderBytes + tile * kBlockTileBytes, kBlockTileBytes);
    crc = Crc32c(slabs, crc);
    units += (CountFallbacks(slabs.data(), kStripRows * kBlockTileDepth) + kFallbackUnit - 1) / kFallbackUnit;
    if (offset(tile + 1) != units) Damaged("BlockTile " + std::to_string(tile) + " disagrees with the offset array");
  }
  if (header.size != header.fallbacks_start + units * kFallbackUnit + kTrailerBytes) {
    Damaged("its size disagrees with the offset array");
  }
  const auto rest = bytes.subspan(header.offsets_start);
  if (Crc32c(rest.first(rest.size() - 4), crc) != Read<uint32_t>(rest.last(4).data())) {
    Damaged("its checksum does not match");
  }
  return {bytes.data(), header};
}

void BlobView::DecodeRow(int64_t row, uint16_t* weights) const {
  const int lane = static_cast<int>(row % kStripRows);
  for (int64_t first = 0; first < depth(); first += kSlabDepth) {
    const BlockTiles tile = Tiles(row / kStripRows, static_cast<int>(first / kBlockTileDepth), 1);
    const int slab = static_cast<int>(first % kBlockTileDepth / kSlabDepth);
    const uint8_t* bytes = tile.slabs + slab * kSlabBytes + lane;
    const uint8_t* fallback = nullptr;  // found on first need: most rows of a slab have none
    for (int k = 0; k < std::min<int64_t>(kSlabDepth, depth() - first); k++) {
      int code = 0;
      for (int plane = 0; plane < kPlanes; plane++) code |= (bytes[plane * kPlaneBytes] >> k & 1) << plane;
      if (code == 0 && fallback == nullptr) {
        const auto before = static_cast<int>(CountFallbacks(tile.slabs, (slab * kStripRows + lane) * kSlabDepth));
        fallback = tile.Fallbacks(0, before) + before;
      }
      const int exponent = code == 0 ? std::rotl(*fallback++, 1) : tile.base + code;
      const int sign_mantissa = bytes[kSignMantissaStart + k * kStripRows];
      weights[first + k] = static_cast<uint16_t>((sign_mantissa & 0x80) << 8 | exponent << 7 | (sign_mantissa & 0x7F));
    }
  }
}

}  // namespace ortzip::format
