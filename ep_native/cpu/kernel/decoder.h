// The one decoder, written against a vector layer `V` (see cpu/isa/portable.cpp for what a layer provides).
//
// Files in this folder are compiled once for each instruction set, with that set's compiler flags. Everything in them
// is a template on V and calls no library code, so the linker cannot hand wide instructions to a caller that lacks
// them.
#pragma once

#include <cstdint>

#include "format/blob.h"

#define ORTZIP_INLINE __attribute__((always_inline))

namespace ortzip::cpu::kernel {

// Calls body(i) for each i below N, with i a compile-time constant, so that arrays indexed by it stay in registers.
template <int I>
struct Index {
  static constexpr int value = I;
  ORTZIP_INLINE constexpr operator int() const { return I; }
};
template <int N, class Body>
ORTZIP_INLINE inline void Unroll(const Body& body) {
  if constexpr (N > 0) {
    Unroll<N - 1>(body);
    body(Index<N - 1>{});
  }
}

// Decodes a slab in parts of V::kRows rows, one byte lane a row. Table look-ups stay within 16 lanes, so each 16 rows
// (a group) have their own pool of the next 16 fallback exponents.
template <class V>
class Decoder {
 public:
  using Bytes = typename V::Bytes;
  using Floats = typename V::Floats;
  static constexpr int kParts = format::kStripRows / V::kRows;
  static constexpr int kFloats = V::kRows / 4;  // in one vector

  ORTZIP_INLINE explicit Decoder(const format::BlockTiles& tiles) : tiles_(tiles) {
    // Code 0 maps to `base`, which is outside the window and so marks a fallback.
    uint8_t window[16] = {};
    for (int code = 0; code <= format::kWindowSize; code++) {
      const int exponent = (tiles.base + code) & 255;
      window[code] = static_cast<uint8_t>(exponent >> 1 | exponent << 7);
    }
    window_ = V::Table(window);
    marker_ = V::Splat(window[0]);
  }

  // Returns the BlockTile's first slab. Its slabs, and their parts, must then be decoded in order.
  ORTZIP_INLINE const uint8_t* Start(int tile) {
    uint32_t offset = 0;
    __builtin_memcpy(&offset, tiles_.offsets + 4 * int64_t{tile}, sizeof offset);
    fallback_ = tiles_.fallbacks + int64_t{offset} * format::kFallbackUnit;
    Prefetch<3>(fallback_, kFallbackPrefetch);
    return tiles_.slabs + int64_t{tile} * format::kBlockTileBytes;
  }

  // Calls use(k, weights) for each depth step in turn, with the part's rows as four float vectors.
  template <class Use>
  ORTZIP_INLINE void Decode(const uint8_t* slab, int part, const Use& use) {
    Prefetch<(format::kSlabBytes / kParts + 63) / 64>(slab + part * (format::kSlabBytes / kParts), kSlabPrefetch);
    const uint8_t* lanes = slab + part * V::kRows;
    const uint8_t* pools[kGroups];
    int most = 0;
    Unroll<kGroups>([&](auto group) ORTZIP_INLINE {
      const int count = CountFallbacks(lanes + 16 * group) + CountFallbacks(lanes + 16 * group + 8);
      pools[group] = fallback_;
      fallback_ += count;
      most = count > most ? count : most;
    });

    if (__builtin_expect(most <= 16, 1)) {
      const Bytes pool = V::LoadGroups(pools, 0);
      DecodeWith(lanes, use, [&](Bytes index) ORTZIP_INLINE { return V::Lookup(pool, index); });
    } else if (most <= 32) {
      // Outlier rows and columns make this common in a few trained matrices.
      const Bytes first = V::LoadGroups(pools, 0), second = V::LoadGroups(pools, 16);
      DecodeWith(lanes, use, [&](Bytes index) ORTZIP_INLINE {
        return V::SelectGreater(index, V::Splat(15), V::LookupNibble(second, index), V::LookupNibble(first, index));
      });
    } else {
      DecodeWith(lanes, use, [&](Bytes index) ORTZIP_INLINE { return LookupAny(pools, index); });
    }
  }

 private:
  static constexpr int kGroups = V::kRows / 16;
  static constexpr int kSlabPrefetch = 2048;
  static constexpr int kFallbackPrefetch = 256;

  // The address is computed as an integer because it may lie past the blob, where a prefetch does nothing.
  template <int kLines>
  ORTZIP_INLINE static void Prefetch(const uint8_t* from, int distance) {
    Unroll<kLines>([&](auto line) ORTZIP_INLINE {
      // NOLINTNEXTLINE(performance-no-int-to-ptr)
      __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(from) + distance + 64 * line));
    });
  }

  ORTZIP_INLINE static int CountFallbacks(const uint8_t* frag_tile) {
    uint64_t coded = 0;
    Unroll<format::kPlanes>([&](auto plane) ORTZIP_INLINE {
      uint64_t bitmap = 0;
      __builtin_memcpy(&bitmap, frag_tile + plane * format::kPlaneBytes, sizeof bitmap);
      coded |= bitmap;
    });
    return __builtin_popcountll(~coded);
  }

  // Up to 128 fallbacks a group. A pool is never loaded from past the part's last fallback.
  ORTZIP_INLINE Bytes LookupAny(const uint8_t* const (&pools)[kGroups], Bytes index) const {
    Bytes found = V::LookupNibble(V::LoadGroups(pools, 0), index);
    for (int first = 16; first < 128 && first < fallback_ - pools[0]; first += 16) {
      const uint8_t* later[kGroups];
      Unroll<kGroups>([&](auto g)
                          ORTZIP_INLINE { later[g] = fallback_ - pools[g] > first ? pools[g] + first : fallback_; });
      found = V::SelectGreater(index, V::Splat(first - 1), V::LookupNibble(V::LoadGroups(later, 0), index), found);
    }
    return found;
  }

  // Swaps the bits of `low` under mask << kBy with the bits of `high` under mask.
  template <int kBy>
  ORTZIP_INLINE static void SwapBits(Bytes& low, Bytes& high, int mask) {
    const Bytes differing = (V::template ShiftRight<kBy>(low) ^ high) & V::Splat(mask);
    high = high ^ differing;
    low = low ^ V::template ShiftLeft<kBy>(differing);
  }

  template <class Use, class FindFallback>
  ORTZIP_INLINE void DecodeWith(const uint8_t* lanes, const Use& use, const FindFallback& find_fallback) const {
    Bytes codes[4] = {V::Load(lanes), V::Load(lanes + format::kPlaneBytes), V::Load(lanes + 2 * format::kPlaneBytes)};
    Bytes next = V::SumOfEarlierLanes(V::CountZeroBits(codes[0] | codes[1] | codes[2]));

    // A 4 x 4 bit transpose: codes[q] gets step q's code in its low nibbles and step q + 4's in its high ones.
    SwapBits<1>(codes[0], codes[1], 0x55);
    codes[3] = V::template ShiftRight<1>(codes[2]) & V::Splat(0x55);
    codes[2] = codes[2] & V::Splat(0x55);
    SwapBits<2>(codes[0], codes[2], 0x33);
    SwapBits<2>(codes[1], codes[3], 0x33);

    Unroll<format::kSlabDepth>([&](auto k) ORTZIP_INLINE {
      const Bytes coded = V::LookupNibble(window_, k < 4 ? codes[k % 4] : V::template ShiftRight<4>(codes[k % 4]));
      const auto missing = V::Equal(coded, marker_);
      const Bytes exponent = V::Select(missing, find_fallback(next), coded);
      next = V::Increment(missing, next);

      Bytes low = V::Load(lanes + format::kSignMantissaStart + k * format::kStripRows), high = exponent;
      V::SwapTopBits(low, high);
      Floats weights[4];
      V::Widen(low, high, weights);
      use(k, weights);
    });
  }

  const format::BlockTiles tiles_;
  const uint8_t* fallback_ = nullptr;
  Bytes window_, marker_;
};

}  // namespace ortzip::cpu::kernel
