// The decoupled path: decode a panel that stays in cache, then run a dense GEMM on it.
//
// A BlockTile of a panel is a row of columns. A column is [64 depth steps][two vectors of rows].
#pragma once

#include "cpu/kernel/decoder.h"
#include "cpu/kernels.h"

namespace ortzip::cpu::kernel {

inline constexpr int kPanelTileFloats = format::kStripRows * format::kBlockTileDepth;

// Where a BlockTile of a panel has the given vector of rows at depth step k.
template <class V>
ORTZIP_INLINE constexpr int PanelPlace(int vector, int k) {
  return ((vector / 2 * format::kBlockTileDepth + k) * 2 + vector % 2) * Decoder<V>::kFloats;
}

template <class V>
void DecodePanel(const format::BlockTiles& tiles, float* panel) {
  Decoder<V> decoder(tiles);
  for (int tile = 0; tile < tiles.count; tile++, panel += kPanelTileFloats) {
    const uint8_t* slab = decoder.Start(tile);
    for (int s = 0; s < format::kBlockTileSlabs; s++, slab += format::kSlabBytes) {
#pragma GCC unroll 1
      for (int part = 0; part < Decoder<V>::kParts; part++) {
        float* to = panel + PanelPlace<V>(4 * part, s * format::kSlabDepth);
        decoder.Decode(slab, part, [&](int k, const typename V::Floats(&weights)[4]) ORTZIP_INLINE {
          Unroll<4>([&](auto i) ORTZIP_INLINE { V::StoreFloats(weights[i], to + PanelPlace<V>(i, k)); });
        });
      }
    }
  }
}

// Multiplies the whole panel by kTokens tokens, as many rows at a time as the registers hold.
template <class V, int kTokens>
void MultiplyTokens(const float* panel, int count, const float* x, int64_t stride, float* sums) {
  using Floats = typename V::Floats;
  constexpr int kFloats = Decoder<V>::kFloats;
  constexpr int kVectors = 5 * kTokens + 1 <= V::kRegisters ? 4 : 2;
  for (int vector = 0; vector < format::kStripRows / kFloats; vector += kVectors) {
    const auto place = [&](int i) ORTZIP_INLINE {
      return sums + i / kVectors * format::kStripRows + (vector + i % kVectors) * kFloats;
    };
    Floats partial[kTokens * kVectors];
    Unroll<kTokens * kVectors>([&](auto i) ORTZIP_INLINE { partial[i] = V::LoadFloats(place(i)); });
    for (int tile = 0; tile < count; tile++) {
      const float* column = panel + tile * kPanelTileFloats + PanelPlace<V>(vector, 0);
      const float* steps = x + tile * stride;
#pragma GCC unroll 4
      for (int k = 0; k < format::kBlockTileDepth; k++) {
        Unroll<kTokens * kVectors>([&](auto i) ORTZIP_INLINE {
          const Floats step = V::Broadcast(steps + i / kVectors * format::kBlockTileDepth + k);
          partial[i] = V::MultiplyAdd(V::LoadFloats(column + PanelPlace<V>(i % kVectors, k)), step, partial[i]);
        });
      }
    }
    Unroll<kTokens * kVectors>([&](auto i) ORTZIP_INLINE { V::StoreFloats(partial[i], place(i)); });
  }
}

template <class V>
void MultiplyPanel(const float* panel, int count, const Activations& x, float* sums) {
  constexpr int kMostTokens = 6;
  // Batches of nearly equal size: a last one of a token or two would wait on the multiply-add's latency.
  for (int token = 0, batches = (x.tokens + kMostTokens - 1) / kMostTokens; batches > 0; batches--) {
    const int tokens = (x.tokens - token + batches - 1) / batches;
    Unroll<kMostTokens>([&](auto i) ORTZIP_INLINE {
      if (tokens != i + 1) return;
      MultiplyTokens<V, i + 1>(panel, count, x.data + token * format::kBlockTileDepth, x.stride,
                               sums + token * format::kStripRows);
    });
    token += tokens;
  }
}

}  // namespace ortzip::cpu::kernel
