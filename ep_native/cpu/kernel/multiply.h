// The one multiply: a register tile of accumulators, each fed by fused multiply-add in ascending depth.
#pragma once

#include <cstdint>

#include "cpu/kernel/hints.h"
#include "cpu/kernels.h"

namespace ortzip::cpu::kernel {

// The partial sums of kTokens tokens by kVectors vectors of rows, held in registers between construction and Store.
template <class V, int kTokens, int kVectors>
class Accumulators {
 public:
  using Floats = typename V::Floats;

  ORTZIP_INLINE explicit Accumulators(float* sums) : sums_(sums) {
    Unroll<kTokens * kVectors>([&](auto i) ORTZIP_INLINE { partial_[i] = V::LoadFloats(Place(i)); });
  }

  // One depth step. `steps` points at the first token's activation, and weights(v) gives the v-th vector of rows.
  template <class Weights>
  ORTZIP_INLINE void Add(const float* steps, const Weights& weights) {
    Unroll<kTokens * kVectors>([&](auto i) ORTZIP_INLINE {
      const Floats step = V::Broadcast(steps + i / kVectors * format::kBlockTileDepth);
      partial_[i] = V::MultiplyAdd(weights(i % kVectors), step, partial_[i]);
    });
  }

  ORTZIP_INLINE void Store() const {
    Unroll<kTokens * kVectors>([&](auto i) ORTZIP_INLINE { V::StoreFloats(partial_[i], Place(i)); });
  }

 private:
  ORTZIP_INLINE float* Place(int i) const {
    return sums_ + i / kVectors * format::kStripRows + i % kVectors * (V::kRows / 4);
  }

  float* sums_;
  Floats partial_[kTokens * kVectors];
};

// Calls body(Index<count>), for a count from 1 to kMost.
template <int kMost, class Body>
ORTZIP_INLINE inline void WithConstant(int count, const Body& body) {
  Unroll<kMost>([&](auto i) ORTZIP_INLINE {
    if (count == i + 1) body(Index<i + 1>{});
  });
}

// Adds to kRowVectors vectors of rows the product of `count` BlockTiles of decoded weights. `Decoded` is a pointer-like
// value whose At(tile, k, first, v) gives vector first + v of the rows, for an even `first`.
template <class V, int kRowVectors, int kTokens, class Decoded>
__attribute__((noinline)) void MultiplyBatch(Decoded weights, int count, const float* x, int64_t stride, float* sums) {
  constexpr int kVectors = 4 * kTokens + 6 <= V::kRegisters ? 4 : 2;
  for (int first = 0; first < kRowVectors; first += kVectors) {
    Accumulators<V, kTokens, kVectors> accumulators(sums + first * (V::kRows / 4));
    for (int tile = 0; tile < count; tile++) {
      if constexpr (Decoded::kHasManyTokens) {
        // Their activations outgrow the L2 cache, so each pass over the rows asks for a share of the next batch's.
        constexpr int kBatchBytes = kTokens * format::kBlockTileDepth * sizeof(float);
        constexpr int kShareBytes = kBatchBytes * kVectors / kRowVectors;
        Prefetch<(kShareBytes + 63) / 64>(x + tile * stride, kBatchBytes + first / kVectors * kShareBytes);
      }
#pragma GCC unroll 4
      for (int k = 0; k < format::kBlockTileDepth; k++) {
        accumulators.Add(x + tile * stride + k, [&](int v) ORTZIP_INLINE { return weights.At(tile, k, first, v); });
      }
    }
    accumulators.Store();
  }
}

// The same for any number of tokens. Batches are of nearly equal size: a last one of a token or two would wait on the
// multiply-add's latency.
template <class V, int kRowVectors, class Decoded>
ORTZIP_INLINE inline void Multiply(Decoded weights, int count, const Activations& x, float* sums) {
  constexpr int kMostTokens = 6;
  for (int token = 0, batches = (x.tokens + kMostTokens - 1) / kMostTokens; batches > 0; batches--) {
    const int tokens = batches == 1 ? x.tokens - token : (x.tokens - token + batches - 1) / batches;
    WithConstant<kMostTokens>(tokens, [&](auto constant) ORTZIP_INLINE {
      MultiplyBatch<V, kRowVectors, constant>(weights, count, x.data + token * format::kBlockTileDepth, x.stride,
                                              sums + token * format::kStripRows);
    });
    token += tokens;
  }
}

template <class V>
void OrderRows(float* sums, int count) {
  for (float* part = sums; part != sums + count * format::kStripRows; part += V::kRows) {
    typename V::Floats vectors[4];
    Unroll<4>([&](auto i) ORTZIP_INLINE { vectors[i] = V::LoadFloats(part + i * (V::kRows / 4)); });
    V::StoreInRowOrder(vectors, part);
  }
}

}  // namespace ortzip::cpu::kernel
