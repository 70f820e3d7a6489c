// The fused path: weights go from the decoder's registers straight into the multiply.
#pragma once

#include "cpu/kernel/decoder.h"
#include "cpu/kernel/multiply.h"

namespace ortzip::cpu::kernel {

// Registers hold the accumulators of only V::kRegisterTokens tokens beside the decoder. For further tokens, one part of
// one BlockTile waits here, still as BF16: little enough to stay in the L1 cache while the blob streams through it.
template <class V>
struct Stash {
  static constexpr bool kHasManyTokens = false;
  typename V::Bytes (*pairs)[format::kBlockTileDepth];

  ORTZIP_INLINE typename V::Floats At(int /*tile*/, int k, int first, int v) const {
    return V::Widen(pairs[first / 2 + v / 2][k], v % 2);
  }
};

template <class V, int kTokens, bool kHasMore>
__attribute__((noinline)) void FusedPass(const format::BlockTiles& tiles, const Activations& x, float* sums) {
  using Bytes = typename V::Bytes;
  Decoder<V> decoder(tiles);
  Bytes stash[2][format::kBlockTileDepth];
  for (int tile = 0; tile < tiles.count; tile++) {
    if constexpr (!kHasMore) decoder.TouchPagesAhead(tile);
    decoder.Start(tile);
    const float* steps = x.data + tile * x.stride;
#pragma GCC unroll 1
    for (int part = 0; part < Decoder<V>::kParts; part++) {
      Accumulators<V, kTokens, 4> accumulators(sums + part * V::kRows);
      decoder.Decode(part, [&](int k, const Bytes(&pairs)[2]) ORTZIP_INLINE {
        if constexpr (kHasMore) Unroll<2>([&](auto i) ORTZIP_INLINE { stash[i][k] = pairs[i]; });
        accumulators.Add(steps + k, [&](int v) ORTZIP_INLINE { return V::Widen(pairs[v / 2], v % 2); });
      });
      accumulators.Store();
      if constexpr (kHasMore) {
        const Activations more = {steps + kTokens * format::kBlockTileDepth, x.stride, x.tokens - kTokens};
        Multiply<V, 4>(Stash<V>{stash}, 1, more, sums + kTokens * format::kStripRows + part * V::kRows);
      }
    }
  }
}

template <class V>
void Fused(const format::BlockTiles& tiles, const Activations& x, float* sums) {
  __builtin_memset(sums, 0, sizeof(float) * format::kStripRows * x.tokens);
  if (x.tokens > V::kRegisterTokens) {
    FusedPass<V, V::kRegisterTokens, true>(tiles, x, sums);
  } else {
    WithConstant<V::kRegisterTokens>(x.tokens,
                                     [&](auto tokens) ORTZIP_INLINE { FusedPass<V, tokens, false>(tiles, x, sums); });
  }
  OrderRows<V>(sums, x.tokens);
}

}  // namespace ortzip::cpu::kernel
