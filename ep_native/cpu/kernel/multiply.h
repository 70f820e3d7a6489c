// The one multiply: a register tile of accumulators, each fed by fused multiply-add in ascending depth.
#pragma once

#include <cstdint>

#include "cpu/kernel/hints.h"
#include "cpu/kernels.h"

namespace ortzip::cpu::kernel {

template <class V>
inline constexpr int kTileWords = format::kBlockTileDepth / V::kWordDepth;
template <class V>
inline constexpr int kLanes = V::kRows / 4;  // of a vector of floats

// The partial sums of kTokens tokens by kVectors vectors of rows, held in registers between construction and Store.
template <class V, int kTokens, int kVectors>
class Accumulators {
 public:
  using Floats = typename V::Floats;

  ORTZIP_INLINE Accumulators() : partial_{} {}
  ORTZIP_INLINE void Load(const float* from, int64_t stride) {
    Unroll<kTokens * kVectors>([&](auto i) ORTZIP_INLINE { partial_[i] = V::LoadFloats(from + Place(i, stride)); });
  }

  // One word of each token, of which `x` points at the first's. weights(v) gives the v-th vector of rows.
  template <class Weights>
  ORTZIP_INLINE void Add(const float* x, int64_t stride, const Weights& weights) {
    Unroll<kTokens * kVectors>([&](auto i) ORTZIP_INLINE {
      partial_[i] = V::MultiplyAdd(weights(i % kVectors), V::Broadcast(x + i / kVectors * stride), partial_[i]);
    });
  }

  ORTZIP_INLINE void Store(float* to, int64_t stride) const {
    Unroll<kTokens * kVectors>([&](auto i) ORTZIP_INLINE { V::StoreFloats(partial_[i], to + Place(i, stride)); });
  }

 private:
  ORTZIP_INLINE static int64_t Place(int i, int64_t stride) { return i / kVectors * stride + i % kVectors * kLanes<V>; }

  Floats partial_[kTokens * kVectors];
};

// Calls body(Index<count>), for a count from 1 to kMost.
template <int kMost, class Body>
ORTZIP_INLINE inline void WithConstant(int count, const Body& body) {
  Unroll<kMost>([&](auto i) ORTZIP_INLINE {
    if (count == i + 1) body(Index<i + 1>{});
  });
}

// Where decoded weights keep a vector of rows, for an even `first`. A BlockTile is a row of columns, and a column is
// [word][two vectors], so that a pass over either two or four vectors reads whole cache lines in order.
template <class V>
ORTZIP_INLINE inline int Place(int word, int first, int v) {
  return (((first / 2 + v / 2) * kTileWords<V> + word) * 2 + v % 2) * kLanes<V>;
}

// Memory that the multiply asks for as it goes, a little for each BlockTile, so that it never waits for a burst.
struct Lookahead {
  const uint8_t* bytes;
  int64_t done;
  int lines;  // at a time

  ORTZIP_INLINE void Advance() {
#pragma GCC unroll 1
    for (int line = 0; line < lines; line++, done += 64) Prefetch<1, Cache::kSecond>(bytes, done);
  }
};

// Decoded weights, and the sums that their product is added to.
struct Block {
  const float* weights;
  int tiles;
  int first, end;  // vectors of rows
  Sums from, to;
  Lookahead ahead;
};

inline constexpr int kBatchTokens = 6;

// Tokens `token` to `token + kTokens`.
template <class V, int kTokens>
__attribute__((noinline)) void MultiplyBatch(Block& block, const Activations& x, int token) {
  constexpr int kVectors = 4 * kTokens + 6 <= V::kRegisters ? 4 : 2;
  const int64_t stride = x.stride;
  for (int first = block.first; first < block.end; first += kVectors) {
    Accumulators<V, kTokens, kVectors> accumulators;
    if (block.from.data != nullptr) {
      accumulators.Load(block.from.data + token * block.from.stride + first * kLanes<V>, block.from.stride);
    }
    float* to = block.to.data + token * block.to.stride + first * kLanes<V>;
    const float *words = x.words + token * stride, *weights = block.weights + Place<V>(0, first, 0);
    for (int tile = 0; tile < block.tiles; tile++) {
      block.ahead.Advance();
      if constexpr (V::kWordDepth == 2) {
        // Rounded activations were just written, often by another core, so each batch asks for the next one's.
        Unroll<kTokens>([&](auto i) ORTZIP_INLINE {
          Prefetch<kTileWords<V> / 16, Cache::kSecond>(words, (kTokens + i) * stride * int{sizeof(float)});
        });
      }
#pragma GCC unroll 4
      for (int word = 0; word < kTileWords<V>; word++) {
        accumulators.Add(words + word, stride,
                         [&](int v) ORTZIP_INLINE { return V::LoadFloats(weights + Place<V>(word, 0, v)); });
      }
      words += kTileWords<V>;
      weights += kTileWords<V> * format::kStripRows;
    }
    accumulators.Store(to, block.to.stride);
  }
}

// All tokens from `token` on. Batches are of nearly equal size: a last one of a token or two would wait on the
// multiply-add's latency.
template <class V>
ORTZIP_INLINE inline void Multiply(Block& block, const Activations& x, int token) {
  for (int batches = (x.tokens - token + kBatchTokens - 1) / kBatchTokens; batches > 0; batches--) {
    const int tokens = batches == 1 ? x.tokens - token : (x.tokens - token + batches - 1) / batches;
    WithConstant<kBatchTokens>(tokens,
                               [&](auto constant) ORTZIP_INLINE { MultiplyBatch<V, constant>(block, x, token); });
    token += tokens;
  }
}

}  // namespace ortzip::cpu::kernel
