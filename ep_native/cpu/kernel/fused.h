// The fused path: weights go from the decoder's registers straight into the multiply.
#pragma once

#include "cpu/kernel/multiply.h"
#include "cpu/kernel/words.h"

namespace ortzip::cpu::kernel {

// Registers hold the accumulators of only V::kRegisterTokens tokens beside the decoder. For further tokens, one part of
// one BlockTile waits in `stash`: little enough to stay in the L1 cache while the blob streams through it.
template <class V, int kTokens, bool kHasMore>
__attribute__((noinline)) void FusedPass(const format::BlockTiles& tiles, Parts parts, Activations x, float* sums) {
  Decoder<V> decoder(tiles);
  decoder.WarmUp();
  alignas(64) float stash[kHasMore ? kTileWords<V> * V::kRows : 1];
  for (int tile = 0; tile < tiles.count; tile++, x.words += kTileWords<V>) {
    if constexpr (!kHasMore) decoder.TouchPagesAhead(tile);
    decoder.Start(tile);
    const float* words = x.words;
    const int64_t stride = x.stride;
#pragma GCC unroll 1
    for (int part = parts.first; part < parts.end; part++) {
      const Sums partial = {sums + part * V::kRows, format::kStripRows};
      Accumulators<V, kTokens, 4> accumulators;
      accumulators.Load(partial.data, partial.stride);
      DecodeWords<V, false>(decoder, part, [&](int word, const typename V::Floats(&rows)[4]) ORTZIP_INLINE {
        if constexpr (kHasMore) {
          Unroll<4>([&](auto v) ORTZIP_INLINE { V::StoreFloats(rows[v], stash + Place<V>(word, 0, v)); });
        }
        accumulators.Add(words + word, stride, [&](int v) ORTZIP_INLINE { return rows[v]; });
      });
      accumulators.Store(partial.data, partial.stride);
      if constexpr (kHasMore) {
        Block block = {stash, 1, 0, 4, partial, partial, {}};
        Multiply<V>(block, x, kTokens);
      }
    }
  }
}

template <class V>
void Fused(const format::BlockTiles& tiles, Parts parts, const Activations& x, float* sums) {
  __builtin_memset(sums, 0, sizeof(float) * format::kStripRows * x.tokens);
  if (x.tokens > V::kRegisterTokens) {
    FusedPass<V, V::kRegisterTokens, true>(tiles, parts, x, sums);
  } else {
    WithConstant<V::kRegisterTokens>(
        x.tokens, [&](auto tokens) ORTZIP_INLINE { FusedPass<V, tokens, false>(tiles, parts, x, sums); });
  }
  for (float* part = sums; part != sums + x.tokens * format::kStripRows; part += V::kRows) {
    typename V::Floats vectors[4];
    Unroll<4>([&](auto i) ORTZIP_INLINE { vectors[i] = V::LoadFloats(part + i * kLanes<V>); });
    V::StoreInRowOrder(vectors, part);
  }
}

}  // namespace ortzip::cpu::kernel
