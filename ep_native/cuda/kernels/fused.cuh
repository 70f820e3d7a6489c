// ZipGEMM: Y = X * transpose(W) + bias, with W decoded from shared memory straight into mma's operand registers.
//
// A block takes four strips, one a warp, for up to 8 * kGroups tokens and one split's range of BlockTiles. The warps
// share the activations, which would otherwise be as much traffic as the weights from 45 tokens on.
#pragma once

#include "cuda/kernels/elements.cuh"
#include "cuda/kernels/pipeline.cuh"

namespace ortzip::cuda {

// What one warp multiplies. All of a block's warps have the same tokens.
struct Share {
  u32 warp;
  u32 strip;
  bool has_strip;  // if not, the warp still copies activations
  u32 first_token, end_token;
};

// One warp's 64 rows by 8 * kGroups tokens. Lane 4g + t ends with rows 8g to 8g + 7, for tokens 2t and 2t + 1 of each
// group.
template <class T, int kGroups>
class Accumulator {
 public:
  // Adds the product of the warp's staged BlockTile, which is number `tile` in the blob.
  DEVICE void Multiply(const Matrix& matrix, u64 tile, const u8* stage, u32 warp, Lane lane) {
    constexpr int kStride = 2 * kStagedSlabPairBytes;
    const u8* staged = stage + warp * kStagedTileBytes;
    const u8* frag_tile = staged + lane.t * format::kSlabBytes + lane.t / 2 * kSlabPairGap + 8 * lane.g;
    const TileBitmaps bitmaps(frag_tile, kStride, lane);
    const bool all_staged = bitmaps.fallbacks <= kStagedFallbackBytes - kRoundOverreach;

#pragma unroll
    for (int j = 0; j < kLaneSlabs; j++) {
      Patch patch;
      if (!IsCrowded(bitmaps.slabs[j]) && all_staged) {
        patch.PlaceFew(bitmaps.slabs[j], staged + kStagedSlabBytes);
      } else {
        patch.PlaceMany(bitmaps.slabs[j],
                        all_staged ? staged + kStagedSlabBytes : FindFallbacks(matrix, tile, bitmaps.fallbacks));
      }
      MultiplySlabs(FragTile(frag_tile + j * kStride, bitmaps.slabs[j], patch, matrix.window),
                    stage + StagedActivations(lane.g, 4 * j + lane.t));
    }
  }

  // As strip number `strip` of `strips`.
  DEVICE void WritePartials(const FusedArguments& call, const Share& share, u32 strip, u32 strips) const {
    const Lane lane;
    const u32 row = strip * format::kStripRows + 8 * lane.g, token = share.first_token + 2 * lane.t;
    const u64 padded_rows = u64{strips} * format::kStripRows;
    float* partials = call.partials + (BlockY() * call.tokens + token) * padded_rows + row;
#pragma unroll
    for (int column = 0; column < 2 * kGroups; column++) {
      if (token + TokenOf(column) >= share.end_token) break;
#pragma unroll
      for (int r = 0; r < 8; r += 4) {
        Store(partials + TokenOf(column) * padded_rows + r, {{AsBits(Sum(column, r)), AsBits(Sum(column, r + 1)),
                                                              AsBits(Sum(column, r + 2)), AsBits(Sum(column, r + 3))}});
      }
    }
  }

  DEVICE void WriteOutput(const FusedArguments& call, const Share& share) const {
    const Lane lane;
    const u32 row = share.strip * format::kStripRows + 8 * lane.g, token = share.first_token + 2 * lane.t;
    if (row >= call.matrix.rows) return;
    float bias[8] = {};
    if (call.bias != nullptr) {
#pragma unroll
      for (int r = 0; r < 8; r++) bias[r] = T::Widen(call.bias[row + r]);
    }
#pragma unroll
    for (int column = 0; column < 2 * kGroups; column++) {
      if (token + TokenOf(column) >= share.end_token) break;
      Words<4> rows;
#pragma unroll
      for (int r = 0; r < 8; r += 2)
        rows.word[r / 2] = T::Pack(Sum(column, r) + bias[r], Sum(column, r + 1) + bias[r + 1]);
      Store(call.y + u64{token + TokenOf(column)} * call.matrix.rows + row, rows);
    }
  }

 private:
  DEVICE void MultiplySlabs(const FragTile& weights, const u8* activations) {
    u32 x[kGroups][4];  // paired as the weights are
#pragma unroll
    for (int n = 0; n < kGroups; n++) {
      const Words<4> steps = Load<4>(activations + n * kTokenGroup * kStagedTokenBytes);
#pragma unroll
      for (int i = 0; i < 2; i++) {
        x[n][2 * i] = Permute<0x5410>(steps.word[i], steps.word[i + 2]);
        x[n][2 * i + 1] = Permute<0x7632>(steps.word[i], steps.word[i + 2]);
      }
    }

    // No branch separates a slice's mma from the next one's decoding, so the integer and tensor pipes work together.
    Slice next = weights.Decode(0);
#pragma unroll
    for (int i = 0; i < kSlices; i++) {
      const Slice slice = next;
#pragma unroll
      for (int q = 0; q < 4; q += 2) {
        const u32 a0 = T::ToOperand(slice.pairs[0][q]), a1 = T::ToOperand(slice.pairs[1][q]);
        const u32 a2 = T::ToOperand(slice.pairs[0][q + 1]), a3 = T::ToOperand(slice.pairs[1][q + 1]);
#pragma unroll
        for (int n = 0; n < kGroups; n++) T::Mma(sums_[n][i], a0, a1, a2, a3, x[n][q], x[n][q + 1]);
        if (q == 0 && i + 1 < kSlices) next = weights.Decode(i + 1);
      }
    }
  }

  // Of the lane's 2 * kGroups tokens, number `column`, counted from its first.
  static DEVICE u32 TokenOf(int column) { return column / 2 * kTokenGroup + column % 2; }
  DEVICE float Sum(int column, int row) const { return sums_[column / 2][row / 2][row % 2 * 2 + column % 2]; }

  float sums_[kGroups][kSlices][4] = {};
};

// The pipeline and the main loop, over the BlockTiles of split BlockY().
template <class T, int kGroups>
DEVICE Accumulator<T, kGroups> MultiplyShare(const FusedArguments& call, const Share& share, const u8* stages) {
  const Matrix& matrix = call.matrix;
  const Lane lane;
  const bool has_strip = share.has_strip;
  const u32 split = BlockY(), first = split * matrix.strip_tiles / call.splits;
  const int count = static_cast<int>((split + 1) * matrix.strip_tiles / call.splits - first);
  const u64 first_tile = has_strip ? u64{share.strip} * matrix.strip_tiles + first : 0;

  TileFetcher tiles(matrix, first_tile, share.warp, lane);
  ActivationFetcher<kGroups> activations(call, share.first_token, share.end_token, first * format::kBlockTileDepth);
  Accumulator<T, kGroups> accumulator;

  const auto fetch = [&](int step, u32 stage) {
    if (step < count) {
      activations.Fetch(call, stage);
      if (has_strip) tiles.Fetch(matrix, stage, step + 1 == count);
    }
    CommitCopies();  // even if empty, so that a wait always counts the same
  };
  const int ahead = static_cast<int>(call.stages) - 1;
#pragma unroll 1
  for (int step = 0; step < ahead; step++) fetch(step, SharedAddress(stages) + step * kStageBytes<kGroups>);

  const u8 *const last_stage = stages + ahead * kStageBytes<kGroups>, *stage = last_stage;
#pragma unroll 1
  for (int step = 0; step < count; step++) {
    if (ahead == 1) WaitForCopies<0>();
    WaitForCopies<1>();
    // Now this step's stage is whole, and every warp has left the last step's, which can be refilled.
    SyncBlock();
    fetch(step + ahead, SharedAddress(stage));
    stage = stage == last_stage ? stages : stage + kStageBytes<kGroups>;
    if (has_strip) accumulator.Multiply(matrix, first_tile + step, stage, share.warp, lane);
  }
  return accumulator;
}

template <class T, int kGroups>
DEVICE void Fused(const FusedArguments& call, const u8* stages) {
  // Blocks that read the same weights are neighbours, so that the second finds them in L2.
  const u32 first_token = BlockX() % call.token_tiles * kGroups * kTokenGroup;
  const u32 warp = WarpIndex(), strip = BlockX() / call.token_tiles * kBlockWarps + warp;
  const Share share{warp, strip, strip < call.matrix.strips, first_token, call.tokens};

  const Accumulator<T, kGroups> sums = MultiplyShare<T, kGroups>(call, share, stages);
  if (!share.has_strip) return;
  if (call.partials != nullptr) return sums.WritePartials(call, share, strip, call.matrix.strips);
  sums.WriteOutput(call, share);
}

}  // namespace ortzip::cuda
