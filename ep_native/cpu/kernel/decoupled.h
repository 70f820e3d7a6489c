// The decoupled path: decode a panel of floats that stays in cache, then run a dense GEMM on it.
#pragma once

#include "cpu/kernel/decoder.h"
#include "cpu/kernel/multiply.h"

namespace ortzip::cpu::kernel {

// A BlockTile of a panel is a row of columns. A column is [64 depth steps][two vectors of rows].
template <class V>
struct Panel {
  static constexpr bool kHasManyTokens = true;
  const float* floats;

  ORTZIP_INLINE static int Place(int tile, int k, int first, int v) {
    const int column = first / 2 + v / 2;
    return tile * format::kStripRows * format::kBlockTileDepth +
           ((column * format::kBlockTileDepth + k) * 2 + v % 2) * (V::kRows / 4);
  }
  ORTZIP_INLINE typename V::Floats At(int tile, int k, int first, int v) const {
    return V::LoadFloats(floats + Place(tile, k, first, v));
  }
};

template <class V>
void DecodePanel(const format::BlockTiles& tiles, float* panel) {
  Decoder<V> decoder(tiles);
  for (int tile = 0; tile < tiles.count; tile++) {
    decoder.Start(tile);
#pragma GCC unroll 1
    for (int part = 0; part < Decoder<V>::kParts; part++) {
      decoder.Decode(part, [&](int k, const typename V::Bytes(&pairs)[2]) ORTZIP_INLINE {
        Unroll<4>([&](auto v) ORTZIP_INLINE {
          V::StoreFloats(V::Widen(pairs[v / 2], v % 2), panel + Panel<V>::Place(tile, k, 4 * part, v));
        });
      });
    }
  }
}

template <class V>
void MultiplyPanel(const float* panel, int count, const Activations& x, float* sums) {
  Multiply<V, 4 * Decoder<V>::kParts>(Panel<V>{panel}, count, x, sums);
}

}  // namespace ortzip::cpu::kernel
