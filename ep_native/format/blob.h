#pragma once

#include <cstdint>
#include <span>
#include <stdexcept>

#include "format/header.h"

namespace ortzip::format {

// What is wrong with a blob, and the cure.
class BlobError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Consecutive BlockTiles of one strip, as a kernel sees them. No pointer need be aligned.
struct BlockTiles {
  const uint8_t* slabs;      // of the first one
  const uint8_t* offsets;    // its entry in the offset array
  const uint8_t* fallbacks;  // the start of the blob's fallback section
  int64_t fallback_bytes;    // its size
  int count;
  int base;

  // Where the given BlockTile's fallbacks start, if it has `needed` of them. In a valid blob the limit changes nothing.
  // It keeps loads inside one whose memory was overwritten after it was validated.
  __attribute__((always_inline)) const uint8_t* Fallbacks(int tile, int needed) const {
    uint32_t offset = 0;
    __builtin_memcpy(&offset, offsets + 4 * int64_t{tile}, sizeof offset);
    const int64_t start = int64_t{offset} * kFallbackUnit, limit = fallback_bytes - needed;
    return fallbacks + (start < limit ? start : limit);
  }
};

// A blob that has passed every check in docs/format.md, so that no decode can leave it. Owns nothing.
class BlobView {
 public:
  // Reads every byte once. Throws BlobError.
  static BlobView Validate(std::span<const uint8_t> bytes);

  const Header& header() const { return header_; }
  std::span<const uint8_t> bytes() const { return {data_, header_.size}; }
  int64_t rows() const { return header_.rows; }
  int64_t depth() const { return header_.depth; }
  int64_t strips() const { return static_cast<int64_t>(header_.Strips()); }
  int block_tiles_per_strip() const { return static_cast<int>(header_.BlockTilesPerStrip()); }

  BlockTiles Tiles(int64_t strip, int first, int count) const {
    const int64_t tile = strip * block_tiles_per_strip() + first;
    const auto fallback_bytes = static_cast<int64_t>(header_.size - kTrailerBytes - header_.fallbacks_start);
    return {data_ + kHeaderBytes + tile * kBlockTileBytes,
            data_ + header_.offsets_start + 4 * tile,
            data_ + header_.fallbacks_start,
            fallback_bytes,
            count,
            header_.base};
  }
  BlockTiles Strip(int64_t strip) const { return Tiles(strip, 0, block_tiles_per_strip()); }

  // Writes one row's depth() weights as BF16 bit patterns. For all rows, a kernel is far quicker.
  void DecodeRow(int64_t row, uint16_t* weights) const;

 private:
  BlobView(const uint8_t* data, const Header& header) : data_(data), header_(header) {}

  const uint8_t* data_;
  Header header_;
};

}  // namespace ortzip::format
