// One warp decodes one BlockTile into registers. The fused kernel and decompression share this.
//
// Lane 4g + t takes FragTile g of slabs t and t + 4. That is not where mma expects a matrix's elements, but mma does
// not care which row or depth step sits where, as long as both operands and the output agree. In return every load is 8
// bytes wide, and every instruction works on 4 to 32 weights at once.
//
// A FragTile is handled as two words of 4 rows. In a word of a plane, nibble 2r has row r's steps 0 to 3 and nibble
// 2r + 1 its steps 4 to 7. So bit q of each nibble gives steps q and q + 4, and those two become one pair.
#pragma once

#include "cuda/kernels/ptx.cuh"

namespace ortzip::cuda {

inline constexpr int kLaneSlabs = 2;
inline constexpr int kSlices = 4;  // of a FragTile

// The fallbacks that one prmt can place: it chooses among 8 bytes, and coded weights need a zero.
inline constexpr u32 kRoundFallbacks = 7;
// A round reads from 4 bytes before a BlockTile's fallbacks to this many after them.
inline constexpr u32 kRoundOverreach = 12;

struct Lane {
  u32 index, g, t;
  DEVICE Lane() : index(ThreadIndex() % kWarpLanes), g(index / 4), t(index % 4) {}
};

// A FragTile's bitmaps, and where its fallbacks are.
struct Bitmaps {
  Words<2> planes[format::kPlanes];
  u32 missing[2];  // a bit for each fallback
  u32 counts[2];
  u32 first;  // the first one's index in the BlockTile
};

// This lane's share of a BlockTile's bitmaps.
struct TileBitmaps {
  Bitmaps slabs[kLaneSlabs];
  u32 fallbacks;  // in the whole BlockTile

  // `frag_tile` is the address of the lane's first bitmap, and its second FragTile is `stride` bytes on.
  DEVICE TileBitmaps(const u8* frag_tile, int stride, Lane lane) {
    u32 own = 0;
#pragma unroll
    for (int j = 0; j < kLaneSlabs; j++) {
      Bitmaps& slab = slabs[j];
#pragma unroll
      for (int p = 0; p < format::kPlanes; p++)
        slab.planes[p] = Load<2>(frag_tile + j * stride + p * format::kPlaneBytes);
#pragma unroll
      for (int w = 0; w < 2; w++) {
        slab.missing[w] = Nor(slab.planes[0].word[w], slab.planes[1].word[w], slab.planes[2].word[w]);
        slab.counts[w] = CountBits(slab.missing[w]);
      }
      own += (slab.counts[0] + slab.counts[1]) << 16 * j;
    }

    // One prefix sum, two 16-bit counts wide, over the lanes in the order of their fallbacks: by slab, then by row.
    const u32 order = 8 * lane.t + lane.g;
    u32 through = own;
#pragma unroll
    for (u32 distance = 1; distance < kWarpLanes; distance *= 2) {
      const u32 before = Shuffle(through, (order - distance) % 8 * 4 + (order - distance) / 8 % 4);
      if (order >= distance) through += before;
    }
    const u32 totals = Broadcast<kWarpLanes - 1>(through), firsts = through - own + (totals << 16);
    slabs[0].first = firsts & 0xFFFF;
    slabs[1].first = firsts >> 16;
    fallbacks = totals * 0x10001 >> 16;
  }
};

// Where a BlockTile's `count` fallbacks are in global memory. In a valid blob the limit changes nothing.
DEVICE const u8* FindFallbacks(const Matrix& matrix, u64 tile, u32 count) {
  const i64 start = i64{matrix.offsets[tile]} * format::kFallbackUnit;
  const i64 limit = i64{matrix.fallback_units} * format::kFallbackUnit - count;
  return matrix.fallbacks + ((start < limit ? start : limit) & -format::kFallbackUnit);
}

// A FragTile's fallback exponents, with zeros for the coded weights. exponents[i][q] has rows 2i and 2i + 1, each at
// steps q and q + 4.
struct Patch {
  u32 exponents[kSlices][4] = {};

  // For words of at most kRoundFallbacks each. This is the usual case, and has no branch.
  DEVICE void PlaceFew(const Bitmaps& bitmaps, const u8* fallbacks) {
    Round(0, bitmaps.missing[0], fallbacks, bitmaps.first);
    Round(1, bitmaps.missing[1], fallbacks, bitmaps.first + bitmaps.counts[0]);
  }

  // For any number. The whole warp stays in the loop, so it never diverges.
  DEVICE void PlaceMany(const Bitmaps& bitmaps, const u8* fallbacks) {
#pragma unroll
    for (int w = 0; w < 2; w++) {
      u32 left = bitmaps.missing[w];
      const u32 end = bitmaps.first + bitmaps.counts[0] + w * bitmaps.counts[1];
#pragma unroll 1
      do {
        u32 later = left;
#pragma unroll
        for (u32 i = 0; i < kRoundFallbacks; i++) later &= later - 1;
        Round(w, left ^ later, fallbacks, end - CountBits(left));
        left = later;
      } while (Any(left != 0));
    }
  }

 private:
  // Places fallbacks[first..] at the bits of `missing`, in word w.
  DEVICE void Round(int w, u32 missing, const u8* fallbacks, u32 first) {
    // The table: a zero, then the next seven fallbacks.
    const int start = static_cast<int>(first) - 1;
    const u32* words = reinterpret_cast<const u32*>(fallbacks + (start & ~3));
    const u32 shift = static_cast<u32>(start) * 8;
    const u32 low = FunnelShift(words[0], words[1], shift) & ~0xFFU, high = FunnelShift(words[1], words[2], shift);

    // Eight counters to a word, one a nibble. The multiplication sums all the nibbles below each one.
    constexpr u32 kOnes = 0x11111111;
    u32 bits[4], through[4];
#pragma unroll
    for (int q = 0; q < 4; q++) {
      bits[q] = missing >> q & kOnes;
      through[q] = q == 0 ? bits[q] : through[q - 1] + bits[q];
    }
#pragma unroll
    for (int q = 0; q < 4; q++) {
      const u32 ranks = (through[3] * (kOnes << 4) + through[q]) & bits[q] * 7;
      exponents[2 * w][q] |= Permute(low, high, ranks);
      exponents[2 * w + 1][q] |= Permute(low, high, ranks >> 16);
    }
  }
};

// Whether any lane has a word that Patch::PlaceFew cannot take.
DEVICE bool IsCrowded(const Bitmaps& bitmaps) { return Any((bitmaps.counts[0] | bitmaps.counts[1]) > kRoundFallbacks); }

// Two rows of a FragTile as BF16. Over the warp, that is the weights of two mma. pairs[r][q] has steps q and q + 4.
struct Slice {
  u32 pairs[2][4];
};

class FragTile {
 public:
  DEVICE FragTile(const u8* frag_tile, const Bitmaps& bitmaps, const Patch& patch, Window window)
      : patch_(patch), window_(window) {
#pragma unroll
    for (int k = 0; k < format::kSlabDepth; k++) {
      sign_mantissa_[k] = Load<2>(frag_tile + format::kSignMantissaStart + k * format::kStripRows);
    }
    // Bit planes to nibbles: a 4 by 4 transposition of the bits of each nibble, with zeros for a fourth plane.
    constexpr u32 kEven = 0x55555555, kLowTwo = 0x33333333;
#pragma unroll
    for (int w = 0; w < 2; w++) {
      const u32 p0 = bitmaps.planes[0].word[w], p1 = bitmaps.planes[1].word[w], p2 = bitmaps.planes[2].word[w];
      const u32 even = Select<kEven>(p0, p1 << 1), odd = Select<kEven>(p0 >> 1, p1);
      const u32 even_top = p2 & kEven, odd_top = p2 >> 1 & kEven;
      codes_[w][0] = Select<kLowTwo>(even, even_top << 2);
      codes_[w][1] = Select<kLowTwo>(odd, odd_top << 2);
      codes_[w][2] = Select<kLowTwo>(even >> 2, even_top);
      codes_[w][3] = Select<kLowTwo>(odd >> 2, odd_top);
    }
  }

  // Rows 2i and 2i + 1.
  DEVICE Slice Decode(int i) const {
    constexpr u32 kTopBits = 0x80808080, kLowHalves = 0x5140, kHighHalves = 0x7362;
    const int w = i / 2, half = i % 2;
    Slice slice;
#pragma unroll
    for (int q = 0; q < 4; q++) {
      // One of the two is zero in each byte. Unlike an OR, an addition need not run on the integer pipe.
      const u32 exponents = Permute(window_.low, window_.high, codes_[w][q] >> 16 * half) + patch_.exponents[i][q];
      const u32 early = sign_mantissa_[q].word[w], late = sign_mantissa_[q + 4].word[w];
      const u32 rest = half == 0 ? Permute<kLowHalves>(early, late) : Permute<kHighHalves>(early, late);
      const u32 high = Select<kTopBits>(rest, exponents), low = Select<kTopBits>(exponents, rest);
      slice.pairs[0][q] = Permute<kLowHalves>(low, high);
      slice.pairs[1][q] = Permute<kHighHalves>(low, high);
    }
    return slice;
  }

 private:
  Patch patch_;
  Window window_;
  Words<2> sign_mantissa_[format::kSlabDepth];
  u32 codes_[2][4];
};

// A BlockTile that is read straight from global memory.
struct GlobalTile {
  static constexpr int kStride = 4 * format::kSlabBytes;

  const u8* start;
  const u8* frag_tile;
  TileBitmaps bitmaps;
  const u8* fallbacks;

  DEVICE GlobalTile(const Matrix& matrix, u64 tile, Lane lane)
      : start(matrix.tiles + tile * format::kBlockTileBytes),
        frag_tile(start + lane.t * format::kSlabBytes + 8 * lane.g),
        bitmaps(frag_tile, kStride, lane),
        fallbacks(FindFallbacks(matrix, tile, bitmaps.fallbacks)) {}
};

}  // namespace ortzip::cuda
