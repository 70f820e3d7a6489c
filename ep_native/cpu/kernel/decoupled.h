// The decoupled path: decode a panel that stays in cache, then run a dense GEMM on it.
#pragma once

#include "cpu/kernel/multiply.h"
#include "cpu/kernel/words.h"

namespace ortzip::cpu::kernel {

template <class V>
void DecodePanel(const format::BlockTiles& tiles, const Panel& panel) {
  Decoder<V> decoder(tiles);
  decoder.WarmUp();
  float* words = panel.words;
  for (int tile = 0; tile < tiles.count; tile++, words += kTileWords<V> * format::kStripRows) {
    decoder.Start(tile);
#pragma GCC unroll 1
    for (int part = panel.parts.first; part < panel.parts.end; part++) {
      DecodeWords<V, true>(decoder, part, [&](int word, const typename V::Floats(&rows)[4]) ORTZIP_INLINE {
        Unroll<4>([&](auto v) ORTZIP_INLINE { V::StoreFloats(rows[v], words + Place<V>(word, 4 * part, v)); });
      });
    }
  }
}

template <class V>
void MultiplyPanel(const Panel& panel, const format::BlockTiles& decoded, const Activations& x, Sums from, Sums to) {
  const int passes = (x.tokens + kBatchTokens - 1) / kBatchTokens * (panel.parts.end - panel.parts.first);
  const Lookahead ahead = {decoded.slabs, int64_t{decoded.count} * format::kBlockTileBytes,
                           (format::kBlockTileBytes / 64 + passes - 1) / passes};
  Block block = {panel.words, panel.tiles, 4 * panel.parts.first, 4 * panel.parts.end, from, to, ahead};
  Multiply<V>(block, x, 0);
}

}  // namespace ortzip::cpu::kernel
