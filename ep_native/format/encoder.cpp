#include "format/encoder.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <limits>
#include <mutex>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "format/checksum.h"

namespace ortzip::format {
namespace {

using Histogram = std::array<uint64_t, 256>;

// A BlockTile's BF16 values as [depth step][row]. The loops over rows are written for the compiler to vectorise.
using TileValues = uint16_t[kBlockTileDepth][kStripRows];

constexpr int64_t kWeightsPerCountingTask = 1 << 20;

// A task encodes this many strips side by side, so that it reads a [depth][rows] source in runs of 512 elements.
constexpr int64_t kStripsPerTask = 8;

uint8_t ExponentOf(uint16_t value) { return static_cast<uint8_t>(value >> 7); }

Histogram CountExponents(const Source& source, const ForEach& for_each) {
  const int64_t weights = source.rows * source.depth;
  Histogram total{};
  std::mutex mutex;
  for_each((weights + kWeightsPerCountingTask - 1) / kWeightsPerCountingTask, [&](int64_t task) {
    // Neighbours mostly share an exponent. With a counter each, an increment need not wait for the one before.
    constexpr int64_t kLanes = 4, kChunk = 4096;
    uint32_t lanes[kLanes][256] = {};
    uint16_t values[kChunk];
    const int64_t end = std::min(weights, (task + 1) * kWeightsPerCountingTask);
    for (int64_t first = task * kWeightsPerCountingTask; first < end; first += kChunk) {
      const int64_t count = std::min(kChunk, end - first);
      if (!source.Read(first, count, values)) throw std::invalid_argument("a weight is not exactly BF16.");
      int64_t i = 0;
      for (; i + kLanes <= count; i += kLanes) {
        for (int lane = 0; lane < kLanes; lane++) lanes[lane][ExponentOf(values[i + lane])]++;
      }
      for (; i < count; i++) lanes[0][ExponentOf(values[i])]++;
    }
    const std::scoped_lock lock(mutex);
    for (const auto& lane : lanes) std::ranges::transform(total, lane, total.begin(), std::plus());
  });
  return total;
}

uint64_t Covered(const Histogram& histogram, int base) {
  const auto window = std::span(histogram).subspan(base + 1, kWindowSize);
  return std::reduce(window.begin(), window.end());
}

int BestBase(const Histogram& histogram) {
  int best = kMinBase;
  for (int base = kMinBase + 1; base <= kMaxBase; base++) {
    if (Covered(histogram, base) > Covered(histogram, best)) best = base;
  }
  return best;
}

void LoadTile(const Source& source, int64_t first_row, int64_t first_step, int base, TileValues& values) {
  const int64_t rows = std::min<int64_t>(kStripRows, source.rows - first_row);
  const int64_t steps = std::min<int64_t>(kBlockTileDepth, source.depth - first_step);
  if (rows < kStripRows || steps < kBlockTileDepth) {
    // This value encodes as the format's padding: code 1, no sign and no mantissa.
    for (auto& step : values) std::ranges::fill(step, static_cast<uint16_t>((base + 1) << 7));
  }
  if (source.orientation == Orientation::kDepthByRows) {
    for (int64_t k = 0; k < steps; k++) source.Read((first_step + k) * source.rows + first_row, rows, values[k]);
    return;
  }
  for (int64_t row = 0; row < rows; row++) {
    uint16_t line[kBlockTileDepth];
    source.Read((first_row + row) * source.depth + first_step, steps, line);
    for (int64_t k = 0; k < steps; k++) values[k][row] = line[k];
  }
}

// Returns the end of the exponents that it added to `fallbacks`.
uint8_t* EncodeSlab(const uint16_t (*values)[kStripRows], int base, uint8_t* __restrict slab, uint8_t* fallbacks) {
  uint8_t planes[kPlanes][kPlaneBytes] = {};
  for (int k = 0; k < kSlabDepth; k++) {
    const auto bit = static_cast<uint8_t>(1 << k);
    for (int row = 0; row < kStripRows; row++) {
      const uint16_t value = values[k][row];
      // An exponent below the window wraps around to 7 or more, because a window never passes 255.
      const auto rank = static_cast<uint8_t>(ExponentOf(value) - (base + 1));
      const uint8_t code = rank < kWindowSize ? rank + 1 : 0;
      for (int plane = 0; plane < kPlanes; plane++) planes[plane][row] |= (code & 1 << plane) != 0 ? bit : 0;
      slab[kSignMantissaStart + k * kStripRows + row] = static_cast<uint8_t>((value >> 8 & 0x80) | (value & 0x7F));
    }
  }
  std::memcpy(slab, planes, sizeof planes);

  const auto bitmaps = std::bit_cast<std::array<std::array<uint64_t, kPlaneBytes / 8>, kPlanes>>(planes);
  for (size_t frag_tile = 0; frag_tile < bitmaps[0].size(); frag_tile++) {
    const uint64_t coded = bitmaps[0][frag_tile] | bitmaps[1][frag_tile] | bitmaps[2][frag_tile];
    for (uint64_t missing = ~coded; missing != 0; missing &= missing - 1) {
      const int position = std::countr_zero(missing);
      *fallbacks++ = RotatedExponent(ExponentOf(values[position % 8][8 * frag_tile + position / 8]));
    }
  }
  return fallbacks;
}

// Appends the BlockTile's padded fallbacks to `stream`, and returns their length in the offset array's units.
uint32_t EncodeTile(const TileValues& values, int base, uint8_t* tile, std::vector<uint8_t>& stream) {
  uint8_t fallbacks[kBlockTileDepth * kStripRows];
  uint8_t* end = fallbacks;
  for (int slab = 0; slab < kBlockTileSlabs; slab++) {
    end = EncodeSlab(values + slab * kSlabDepth, base, tile + slab * kSlabBytes, end);
  }
  const size_t start = stream.size(), units = (end - fallbacks + kFallbackUnit - 1) / kFallbackUnit;
  stream.insert(stream.end(), fallbacks, end);
  stream.resize(start + units * kFallbackUnit);
  return static_cast<uint32_t>(units);
}

// What must wait until every BlockTile is encoded, since its place depends on those before.
struct Fallbacks {
  std::vector<std::vector<uint8_t>> of_strip;
  std::vector<uint32_t> units_of_tile;
};

Fallbacks EncodeTiles(const Source& source, const Header& header, uint8_t* tiles, const ForEach& for_each) {
  const auto strips = static_cast<int64_t>(header.Strips());
  const auto columns = static_cast<int64_t>(header.BlockTilesPerStrip());
  Fallbacks fallbacks{std::vector<std::vector<uint8_t>>(strips), std::vector<uint32_t>(header.BlockTiles())};
  const int64_t together = source.orientation == Orientation::kDepthByRows ? kStripsPerTask : 1;
  for_each((strips + together - 1) / together, [&](int64_t task) {
    TileValues values;
    for (int64_t column = 0; column < columns; column++) {
      for (int64_t strip = task * together; strip < std::min(strips, (task + 1) * together); strip++) {
        const int64_t tile = strip * columns + column;
        LoadTile(source, strip * kStripRows, column * kBlockTileDepth, header.base, values);
        fallbacks.units_of_tile[tile] =
            EncodeTile(values, header.base, tiles + tile * kBlockTileBytes, fallbacks.of_strip[strip]);
      }
    }
  });
  return fallbacks;
}

// Writes all but the BlockTiles, and cuts the blob to its size.
void Finish(Header header, const Fallbacks& fallbacks, Blob& blob) {
  uint8_t* const start = blob.bytes().data();
  std::fill(start + header.offsets_start, start + header.fallbacks_start, 0);
  uint32_t offset = 0;
  for (size_t tile = 0; tile < fallbacks.units_of_tile.size(); tile++) {
    offset += fallbacks.units_of_tile[tile];
    std::memcpy(start + header.offsets_start + sizeof offset * (tile + 1), &offset, sizeof offset);
  }
  uint8_t* end = start + header.fallbacks_start;
  for (const std::vector<uint8_t>& strip : fallbacks.of_strip) end = std::ranges::copy(strip, end).out;
  end = std::fill_n(end, kTrailerBytes, 0);

  header.size = end - start;
  std::memcpy(start, &header, sizeof header);
  const uint32_t checksum = Crc32c({start, end - sizeof(uint32_t)});
  std::memcpy(end - sizeof checksum, &checksum, sizeof checksum);
  blob.Truncate(header.size);
}

}  // namespace

Blob Encode(const Source& source, const ForEach& for_each) {
  if (std::min(source.rows, source.depth) < 1 || std::max(source.rows, source.depth) > kMaxDimension) {
    throw std::invalid_argument("each side of a weight must be 1 to 2^30.");
  }
  const Histogram histogram = CountExponents(source, for_each);
  Header header{.source_type = source.type,
                .orientation = source.orientation,
                .rows = static_cast<uint32_t>(source.rows),
                .depth = static_cast<uint32_t>(source.depth),
                .base = BestBase(histogram)};
  header.offsets_start = header.ImpliedOffsetsStart();
  header.fallbacks_start = header.ImpliedFallbacksStart();

  const uint64_t most_fallback_bytes =
      source.rows * source.depth - Covered(histogram, header.base) + (kFallbackUnit - 1) * header.BlockTiles();
  if (most_fallback_bytes / kFallbackUnit > std::numeric_limits<uint32_t>::max()) {
    throw std::invalid_argument("a weight has more fallbacks than a blob can hold.");
  }
  Blob blob(header.fallbacks_start + most_fallback_bytes + kTrailerBytes);
  Finish(header, EncodeTiles(source, header, blob.bytes().data() + kHeaderBytes, for_each), blob);
  return blob;
}

}  // namespace ortzip::format
