#pragma once

#include <bit>
#include <cstdint>

#include "format/element_type.h"
#include "format/layout.h"

namespace ortzip::format {

enum class Orientation : uint8_t { kRowsByDepth, kDepthByRows };

inline constexpr uint32_t kMagic = 0x4542545A;  // "ZTBE"

// A blob's first bytes, and the section sizes that follow from them.
struct Header {
  uint32_t magic = kMagic;
  uint16_t version = kVersion;
  ElementType source_type = ElementType::kBFloat16;
  Orientation orientation = Orientation::kRowsByDepth;
  uint32_t rows = 0;
  uint32_t depth = 0;
  int32_t base = 0;
  uint32_t reserved = 0;
  uint64_t offsets_start = 0;
  uint64_t fallbacks_start = 0;
  uint64_t size = 0;
  uint64_t padding[2] = {};

  uint64_t Strips() const { return (uint64_t{rows} + kStripRows - 1) / kStripRows; }
  uint64_t BlockTilesPerStrip() const { return (uint64_t{depth} + kBlockTileDepth - 1) / kBlockTileDepth; }
  uint64_t BlockTiles() const { return Strips() * BlockTilesPerStrip(); }
  uint64_t ImpliedOffsetsStart() const { return kHeaderBytes + BlockTiles() * kBlockTileBytes; }
  uint64_t ImpliedFallbacksStart() const { return ImpliedOffsetsStart() + (4 * (BlockTiles() + 1) + 63) / 64 * 64; }
};

static_assert(sizeof(Header) == kHeaderBytes && std::endian::native == std::endian::little);

}  // namespace ortzip::format
