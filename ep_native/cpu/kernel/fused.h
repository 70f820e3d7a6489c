// The fused path: weights go from the decoder's registers straight into the multiply.
#pragma once

#include "cpu/kernel/decoder.h"
#include "cpu/kernels.h"

namespace ortzip::cpu::kernel {

template <class V>
void OrderRows(float* sums, int count) {
  for (float* part = sums; part != sums + count * format::kStripRows; part += V::kRows) {
    typename V::Floats vectors[4];
    Unroll<4>([&](auto i) ORTZIP_INLINE { vectors[i] = V::LoadFloats(part + i * Decoder<V>::kFloats); });
    V::StoreInRowOrder(vectors, part);
  }
}

template <class V, int kTokens>
void FusedPass(const format::BlockTiles& tiles, const float* x, int64_t stride, float* sums) {
  using Floats = typename V::Floats;
  Decoder<V> decoder(tiles);
  for (int tile = 0; tile < tiles.count; tile++) {
    const uint8_t* slab = decoder.Start(tile);
    const float* steps = x + tile * stride;
    for (int s = 0; s < format::kBlockTileSlabs; s++, slab += format::kSlabBytes, steps += format::kSlabDepth) {
      // Only one part's accumulators fit in registers beside the decoder.
#pragma GCC unroll 1
      for (int part = 0; part < Decoder<V>::kParts; part++) {
        const auto place = [&](int i) ORTZIP_INLINE {
          return sums + i / 4 * format::kStripRows + part * V::kRows + i % 4 * Decoder<V>::kFloats;
        };
        Floats partial[4 * kTokens];
        Unroll<4 * kTokens>([&](auto i) ORTZIP_INLINE { partial[i] = V::LoadFloats(place(i)); });
        decoder.Decode(slab, part, [&](int k, const Floats(&weights)[4]) ORTZIP_INLINE {
          Unroll<4 * kTokens>([&](auto i) ORTZIP_INLINE {
            const Floats step = V::Broadcast(steps + i / 4 * format::kBlockTileDepth + k);
            partial[i] = V::MultiplyAdd(weights[i % 4], step, partial[i]);
          });
        });
        Unroll<4 * kTokens>([&](auto i) ORTZIP_INLINE { V::StoreFloats(partial[i], place(i)); });
      }
    }
  }
}

// More tokens than one pass holds take several, each decoding again.
template <class V>
void Fused(const format::BlockTiles& tiles, const Activations& x, float* sums) {
  __builtin_memset(sums, 0, sizeof(float) * format::kStripRows * x.tokens);
  for (int token = 0; token < x.tokens; token += V::kFusedTokens) {
    const int count = x.tokens - token < V::kFusedTokens ? x.tokens - token : V::kFusedTokens;
    Unroll<V::kFusedTokens>([&](auto i) ORTZIP_INLINE {
      if (count != i + 1) return;
      FusedPass<V, i + 1>(tiles, x.data + token * format::kBlockTileDepth, x.stride, sums + token * format::kStripRows);
    });
  }
  OrderRows<V>(sums, x.tokens);
}

}  // namespace ortzip::cpu::kernel
