#pragma once

#include <cstdint>

#include "cpu/kernel/hints.h"
#include "format/blob.h"

namespace ortzip::cpu::kernel {

// Decodes one BlockTile at a time, in parts of V::kRows rows by one slab, one byte lane a row. A table look-up stays
// within 16 lanes, so each 16 rows (a group) look their fallback exponents up in a pool of their own.
//
// `Start` does all that depends on the bit planes alone, for the whole BlockTile. That takes a long chain of dependent
// instructions out of each part, frees registers, and lets the parts be decoded in any order.
template <class V>
class Decoder {
 public:
  using Bytes = typename V::Bytes;
  static constexpr int kParts = format::kStripRows / V::kRows;  // in a slab

  ORTZIP_INLINE explicit Decoder(const format::BlockTiles& tiles) : tiles_(tiles) {
    // Code 0 maps to `base`, which is outside the window and so marks a fallback.
    uint8_t window[16] = {};
    for (int code = 0; code <= format::kWindowSize; code++) {
      window[code] = format::RotatedExponent((tiles.base + code) & 255);
    }
    window_ = V::Table(window);
    marker_ = V::Splat(window[0]);
  }

  ORTZIP_INLINE void Start(int tile) {
    slabs_ = tiles_.slabs + int64_t{tile} * format::kBlockTileBytes;
    Bytes most = V::Splat(0);
#pragma GCC unroll 1
    for (int slab = 0; slab < format::kBlockTileSlabs; slab++) {
      Unroll<kParts>([&](auto part) ORTZIP_INLINE {
        ReadPlanes(Lanes(slab, part), parts_[slab * kParts + part]);
        most = V::Max(most, parts_[slab * kParts + part].ends);
      });
    }
    is_crowded_ = V::IsAnyAbove16(most);
    // The totals must come back by byte loads, not by extracts that compete for the vector pipes.
    asm volatile("" ::: "memory");
    int total = 0;
    Unroll<kTileGroups>([&](auto group) ORTZIP_INLINE {
      group_starts_[group] = total;
      total += reinterpret_cast<const uint8_t*>(&parts_[group / kGroups].ends)[16 * (group % kGroups) + 15];
    });
    group_starts_[kTileGroups] = total;
    fallbacks_ = tiles_.Fallbacks(tile, total);
    Prefetch<3>(fallbacks_, kFallbackPrefetch);
    Prefetch<1>(tiles_.offsets + 4 * int64_t{tile}, 64);
  }

  // Asks for all that the first BlockTile needs at once. Otherwise its planes, its offset and its fallbacks would each
  // wait for memory in turn.
  ORTZIP_INLINE void WarmUp() const {
    Prefetch<1>(tiles_.offsets, 0);
#pragma GCC unroll 1
    for (int at = 0; at < kSlabPrefetch; at += 256) Prefetch<4>(tiles_.slabs, at);
    Prefetch<4>(tiles_.Fallbacks(0, 0), 0);
  }

  // Asks for one line of each page several BlockTiles ahead, so that the page walk is over when the stream gets there.
  // It pays only where the caller keeps pace with memory.
  ORTZIP_INLINE void TouchPagesAhead(int tile) const {
    const uint8_t* slabs = tiles_.slabs + int64_t{tile} * format::kBlockTileBytes;
    Prefetch<1>(slabs, kPagePrefetch);
    Prefetch<1>(slabs, kPagePrefetch + format::kBlockTileBytes / 2);
  }

  // Calls use(k, pairs) for each of the BlockTile's depth steps in turn, with the part's rows as BF16 in two vectors.
  template <class Use>
  ORTZIP_INLINE void Decode(int part, const Use& use) const {
    if (__builtin_expect(!is_crowded_, 1)) {
#pragma GCC unroll 1
      for (int slab = 0; slab < format::kBlockTileSlabs; slab++) {
        FetchAhead(slab, part);
        const Bytes pool = Pool(slab, part, 0);
        DecodeSteps(slab, part, use, [&](Bytes index) ORTZIP_INLINE { return V::Lookup(pool, index); });
      }
      return;
    }
#pragma GCC unroll 1
    for (int slab = 0; slab < format::kBlockTileSlabs; slab++) DecodeCrowded(slab, part, use);
  }

 private:
  static constexpr int kGroups = V::kRows / 16;  // in a part
  static constexpr int kTileGroups = format::kBlockTileSlabs * kParts * kGroups;
  // `Start` reads across a whole BlockTile at once, so its lines must be asked for more than a BlockTile ahead.
  static constexpr int kSlabPrefetch = format::kBlockTileBytes + 2560;
  static constexpr int kPagePrefetch = 24000;
  static constexpr int kFallbackPrefetch = 256;
  // Exponents are found this many depth steps before their use, so that the multiply does not wait for them.
  static constexpr int kLead = 2;

  struct Part {
    Bytes codes[4];      // [q] has step q's code in its low nibbles and step q + 4's in its high ones
    Bytes begins, ends;  // each row's fallbacks, as indices in its group
  };

  // Swaps the bits of `low` under mask << kBy with the bits of `high` under mask.
  template <int kBy>
  ORTZIP_INLINE static void SwapBits(Bytes& low, Bytes& high, int mask) {
    const Bytes differing = (V::template ShiftRight<kBy>(low) ^ high) & V::Splat(mask);
    high = high ^ differing;
    low = low ^ V::template ShiftLeft<kBy>(differing);
  }

  ORTZIP_INLINE static void ReadPlanes(const uint8_t* lanes, Part& part) {
    Bytes bits[4] = {V::Load(lanes), V::Load(lanes + format::kPlaneBytes), V::Load(lanes + 2 * format::kPlaneBytes)};
    const Bytes counts = V::CountZeroBits(bits[0] | bits[1] | bits[2]);
    part.ends = V::PrefixSum(counts);
    part.begins = V::Subtract(part.ends, counts);

    // A 4 x 4 bit transpose, of three planes and one of zeros.
    SwapBits<1>(bits[0], bits[1], 0x55);
    bits[3] = V::template ShiftRight<1>(bits[2]) & V::Splat(0x55);
    bits[2] = bits[2] & V::Splat(0x55);
    SwapBits<2>(bits[0], bits[2], 0x33);
    SwapBits<2>(bits[1], bits[3], 0x33);
    Unroll<4>([&](auto q) ORTZIP_INLINE { part.codes[q] = bits[q]; });
  }

  ORTZIP_INLINE const uint8_t* Lanes(int slab, int part) const {
    return slabs_ + slab * format::kSlabBytes + part * V::kRows;
  }

  // Over the slabs of one part and then the next, this walks the coming BlockTile front to back.
  ORTZIP_INLINE void FetchAhead(int slab, int part) const {
    constexpr int kShare = format::kSlabBytes / kParts;
    Prefetch<(kShare + 63) / 64>(slabs_ + (part * format::kBlockTileSlabs + slab) * kShare, kSlabPrefetch);
  }

  ORTZIP_INLINE const int* Starts(int slab, int part) const { return group_starts_ + (slab * kParts + part) * kGroups; }

  // Sixteen fallbacks of each group, from its `first` on.
  ORTZIP_INLINE Bytes Pool(int slab, int part, int first) const {
    const int* starts = Starts(slab, part);
    const uint8_t* groups[kGroups];
    Unroll<kGroups>([&](auto group) ORTZIP_INLINE {
      // The blob's trailer covers the first two pools. A later one is read only as far as the group has fallbacks.
      const bool is_needed = first < 32 || starts[group] + first < starts[group + 1];
      groups[group] = fallbacks_ + starts[group] + (is_needed ? first : 0);
    });
    return V::LoadGroups(groups);
  }

  // Outlier rows and columns make this common in a few trained matrices.
  template <class Use>
  ORTZIP_INLINE void DecodeCrowded(int slab, int part, const Use& use) const {
    FetchAhead(slab, part);
    const int* starts = Starts(slab, part);
    const auto pool = [&](int first) ORTZIP_INLINE { return Pool(slab, part, first); };
    int most = 0;
    Unroll<kGroups>([&](auto group) ORTZIP_INLINE {
      const int count = starts[group + 1] - starts[group];
      most = count > most ? count : most;
    });

    const Bytes first = pool(0);
    if (__builtin_expect(most <= 32, 1)) {
      const Bytes second = pool(16);
      DecodeSteps(slab, part, use, [&](Bytes index) ORTZIP_INLINE {
        return V::SelectGreater(index, V::Splat(15), V::LookupNibble(second, index), V::LookupNibble(first, index));
      });
    } else {
      Bytes pools[8] = {first};
      for (int i = 1; 16 * i < most; i++) pools[i] = pool(16 * i);
      DecodeSteps(slab, part, use, [&](Bytes index) ORTZIP_INLINE {
        Bytes found = V::LookupNibble(first, index);
        for (int i = 1; 16 * i < most; i++) {
          found = V::SelectGreater(index, V::Splat(16 * i - 1), V::LookupNibble(pools[i], index), found);
        }
        return found;
      });
    }
  }

  template <class Use, class FindFallback>
  ORTZIP_INLINE void DecodeSteps(int slab, int part, const Use& use, const FindFallback& find_fallback) const {
    const Part& planes = parts_[slab * kParts + part];
    Bytes next = planes.begins;
    Bytes highs[format::kSlabDepth];
    const auto find = [&](int k) ORTZIP_INLINE {
      const Bytes codes = k < 4 ? planes.codes[k % 4] : V::template ShiftRight<4>(planes.codes[k % 4]);
      const Bytes coded = V::LookupNibble(window_, codes);
      const auto missing = V::Equal(coded, marker_);
      highs[k] = V::Select(missing, find_fallback(next), coded);
      next = V::Increment(missing, next);
    };
    Unroll<kLead>(find);
    Unroll<format::kSlabDepth>([&](auto k) ORTZIP_INLINE {
      if constexpr (k + kLead < format::kSlabDepth) find(k + kLead);
      Bytes high = highs[k];
      Bytes low = V::Load(Lanes(slab, part) + format::kSignMantissaStart + k * format::kStripRows);
      V::SwapTopBits(low, high);
      const Bytes pairs[2] = {V::Interleave(low, high, 0), V::Interleave(low, high, 1)};
      use(slab * format::kSlabDepth + k, pairs);
    });
  }

  const format::BlockTiles& tiles_;
  Bytes window_, marker_;
  const uint8_t* slabs_ = nullptr;
  const uint8_t* fallbacks_ = nullptr;
  bool is_crowded_ = false;  // a group has more fallbacks than one pool holds
  Part parts_[format::kBlockTileSlabs * kParts];
  int group_starts_[kTileGroups + 1];
};

}  // namespace ortzip::cpu::kernel
