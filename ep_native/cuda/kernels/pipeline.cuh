// The fused kernel's copies from global to shared memory. arguments.h has the layout of a stage.
#pragma once

#include "cuda/kernels/decoder.cuh"

namespace ortzip::cuda {

inline constexpr int kSlabPairBytes = 2 * format::kSlabBytes;
inline constexpr int kStagedSlabPairBytes = kSlabPairBytes + kSlabPairGap;

// One warp's copies of consecutive BlockTiles.
class TileFetcher {
 public:
  DEVICE TileFetcher(const Matrix& matrix, u64 first_tile, u32 warp, Lane lane)
      // Eight lanes copy each pair of slabs, 128 bytes at a time, so both addresses advance by the same constants.
      : slabs_(matrix.tiles + first_tile * format::kBlockTileBytes + lane.index / 8 * kSlabPairBytes +
               lane.index % 8 * kVectorBytes),
        offsets_(matrix.offsets + first_tile),
        slabs_to_(warp * kStagedTileBytes + lane.index / 8 * kStagedSlabPairBytes + lane.index % 8 * kVectorBytes),
        fallbacks_to_(warp * kStagedTileBytes + kStagedSlabBytes + lane.index * kVectorBytes),
        lane_(lane.index),
        offset_(lane_ < 2 ? offsets_[lane_] : 0) {}

  DEVICE void Fetch(const Matrix& matrix, u32 stage, bool is_last) {
    // The slabs go first: only the fallbacks need the offsets, which in the first step are still on their way.
    CopySlabs<0>(stage + slabs_to_);
    slabs_ += format::kBlockTileBytes;

    const u32 unit = Broadcast<0>(offset_) + lane_, end = Min(Broadcast<1>(offset_), matrix.fallback_units);
    // Even the section's end is a valid address: the blob's trailer follows.
    CopyAsyncOrZero(stage + fallbacks_to_, matrix.fallbacks + u64{Min(unit, end)} * format::kFallbackUnit, unit < end);

    // Each later pair is loaded a whole step before its use, so that no copy waits for it.
    offsets_++;
    if (!is_last && lane_ < 2) offset_ = offsets_[lane_];
  }

 private:
  template <int kOffset>
  DEVICE void CopySlabs(u32 to) const {
    CopyAsync<kOffset>(to, slabs_);
    if constexpr (kOffset + 8 * kVectorBytes < kSlabPairBytes) CopySlabs<kOffset + 8 * kVectorBytes>(to);
  }

  const u8* slabs_;
  const u32* offsets_;
  u32 slabs_to_, fallbacks_to_, lane_;
  u32 offset_;  // in lanes 0 and 1: where the next BlockTile's fallbacks start and end
};

// Where in a stage a token's activations for one slab are. Odd tokens swap their halves, so that the two tokens that a
// quarter of a warp reads at once lie in different banks.
DEVICE u32 StagedActivations(u32 token, u32 slab) {
  return kBlockWarps * kStagedTileBytes + token * kStagedTokenBytes + (slab ^ token % 2 * 4) * kVectorBytes;
}

// The whole block's copies of activations. Those past the last token or depth step become zeros: padding weights are
// not.
template <int kGroups>
class ActivationFetcher {
 public:
  DEVICE ActivationFetcher(const FusedArguments& call, u32 first_token, u32 end_token, u32 first_step) {
    const u32 token = ThreadIndex() / format::kBlockTileSlabs, slab = ThreadIndex() % format::kBlockTileSlabs;
    const u32 step = first_step + slab * format::kSlabDepth;
    from_ = call.x + 2 * (u64{first_token + token} * call.x_depth + step);
    to_ = StagedActivations(token, slab);
    tokens_left_ = static_cast<int>(end_token - first_token - token);
    steps_left_ = static_cast<int>(call.x_depth - step);
  }

  DEVICE void Fetch(const FusedArguments& call, u32 stage) {
    constexpr int kTokens = kGroups * kTokenGroup, kTokensAtOnce = kBlockThreads / format::kBlockTileSlabs;
    static_assert(kTokens < kTokensAtOnce || kTokens % kTokensAtOnce == 0);
    if (kTokens >= kTokensAtOnce || ThreadIndex() < kTokens * format::kBlockTileSlabs) {
#pragma unroll
      for (int token = 0; token < kTokens; token += kTokensAtOnce) {
        const bool present = token < tokens_left_ && steps_left_ > 0;
        CopyAsyncOrZero(stage + to_ + token * kStagedTokenBytes,
                        present ? from_ + u64{call.x_depth} * 2 * token : call.x, present);
      }
    }
    from_ += kStagedTokenBytes;
    steps_left_ -= format::kBlockTileDepth;
  }

 private:
  const u8* from_;
  u32 to_;
  int tokens_left_, steps_left_;
};

}  // namespace ortzip::cuda
