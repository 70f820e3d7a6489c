// From the decoder's BF16 to what the multiply takes.
#pragma once

#include "cpu/kernel/decoder.h"

namespace ortzip::cpu::kernel {

// Calls use(word, rows) for each of a part's words in turn, with four vectors of rows. Unless kInRowOrder, the rows are
// in the layer's cheapest order, which V::StoreInRowOrder undoes.
template <class V, bool kInRowOrder, class Use>
ORTZIP_INLINE inline void DecodeWords(const Decoder<V>& decoder, int part, const Use& use) {
  typename V::Bytes even[2] = {};
  decoder.Decode(part, [&](int k, const typename V::Bytes(&pairs)[2]) ORTZIP_INLINE {
    typename V::Floats rows[4];
    if constexpr (V::kWordDepth == 2) {
      if (k % 2 == 0) {
        Unroll<2>([&](auto i) ORTZIP_INLINE { even[i] = pairs[i]; });
        return;
      }
      Unroll<4>([&](auto v) ORTZIP_INLINE {
        rows[v] = kInRowOrder ? V::JoinInRowOrder(even, pairs, v) : V::Join(even, pairs, v);
      });
    } else if constexpr (kInRowOrder) {
      V::WidenInRowOrder(pairs, rows);
    } else {
      Unroll<4>([&](auto v) ORTZIP_INLINE { rows[v] = V::Widen(pairs[v / 2], v % 2); });
    }
    use(k / V::kWordDepth, rows);
  });
}

}  // namespace ortzip::cpu::kernel
