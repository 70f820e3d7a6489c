// ZipMoE after the routing: the experts' products, the activation between them, and each token's weighted sum.
#pragma once

#include "cuda/kernels/fused.cuh"
#include "cuda/moe_arguments.h"

namespace ortzip::cuda {

// The fused kernel, for a tile's slots and the strips that its expert's rows lie in. A neighbour's rows in the first
// and last strip are computed too, and never read.
template <class T, int kGroups>
DEVICE void MultiplyExperts(const ExpertArguments& call, const u8* stages) {
  const FusedArguments& product = call.product;
  const ExpertTile tile = call.tiles[BlockX() % product.token_tiles];
  if (tile.end_slot == 0) return;
  // All lanes have loaded the same, but only a shuffle tells ptxas so.
  const u32 first_row = Broadcast<0>(tile.expert) * call.expert_rows;
  const u32 warp = WarpIndex(), own_strip = BlockX() / product.token_tiles * kBlockWarps + warp;
  const u32 strip = first_row / format::kStripRows + own_strip;
  const Share share{warp, strip, strip * format::kStripRows < first_row + call.expert_rows, tile.first_slot,
                    tile.end_slot};

  const Accumulator<T, kGroups> sums = MultiplyShare<T, kGroups>(product, share, stages);
  if (share.has_strip) sums.WritePartials(product, share, own_strip, call.expert_strips);
}

// One output of a slot's expert: the splits in ascending order, then the bias.
template <class T>
DEVICE float SumOf(const ExpertSums& sums, u32 expert, u32 slot, u32 row) {
  const u64 pitch = u64{sums.expert_strips} * format::kStripRows;
  const u32 first_row = expert * sums.expert_rows;
  const float* partial = sums.partials + slot * pitch + first_row % format::kStripRows + row;
  float sum = 0;
#pragma unroll 4
  for (u32 split = 0; split < sums.splits; split++) sum += partial[u64{split} * sums.slots * pitch];
  return sums.bias == nullptr ? sum : sum + T::Widen(sums.bias[first_row + row]);
}

DEVICE float Sigmoid(float value) { return 1 / (1 + Exp(-value)); }

// A NaN passes through every comparison here but ReLU's.
DEVICE float ApplyActivation(const format::MoeForm& form, float value, float linear) {
  using format::Activation;
  if (form.activation == Activation::kRelu) return value > 0 ? value : 0;
  if (form.activation == Activation::kIdentity) return value;
  if (form.activation == Activation::kSilu) return value * Sigmoid(value);
  // (1 + tanh(z)) / 2 is sigmoid(2z), which does not cancel.
  if (form.activation == Activation::kGelu)
    return value * Sigmoid(1.5957691F * value * (1 + 0.044715F * value * value));
  const float gate = value > form.limit ? form.limit : value;
  const float clamped = linear > form.limit ? form.limit : linear < -form.limit ? -form.limit : linear;
  return gate * Sigmoid(form.alpha * gate) * (clamped + form.beta);
}

template <class T>
DEVICE void Activate(const ActivateArguments& call) {
  const format::MoeForm& form = call.form;
  const u32 expert = call.routes.experts[BlockX()], width = form.intermediate;
  if (expert == static_cast<u32>(form.experts)) return;
  const u32 slot = call.routes.slots[BlockX()];
#pragma unroll 1
  for (u32 i = BlockY() * kBlockThreads + ThreadIndex(); i < call.depth; i += GridHeight() * kBlockThreads) {
    float result = 0;
    if (i < width) {
      const bool is_interleaved = form.fusion == format::Fusion::kInterleaved;
      const u32 linear_row = is_interleaved ? 2 * i + 1 : form.fusion == format::Fusion::kNone ? i : width + i;
      const float value = SumOf<T>(call.fc1, expert, slot, is_interleaved ? 2 * i : i);
      const bool is_gated = form.activation == format::Activation::kSwiGlu;
      result = ApplyActivation(form, value, is_gated ? SumOf<T>(call.linear, expert, slot, linear_row) : 0);
    }
    call.activations[u64{slot} * call.depth + i] = T::Round(result);
  }
}

// Adds a token's experts in the order in which they were chosen, and rounds once.
template <class T>
DEVICE void Combine(const CombineArguments& call) {
  const Routes& routes = call.routes;
  const u32 k = call.form.k, width = call.form.hidden;
#pragma unroll 1
  for (u32 i = BlockY() * kBlockThreads + ThreadIndex(); i < width; i += GridHeight() * kBlockThreads) {
    float sum = 0;
#pragma unroll 1
    for (u32 pair = BlockX() * k; pair < (BlockX() + 1) * k; pair++) {
      const u32 expert = routes.experts[pair];
      if (expert == static_cast<u32>(call.form.experts)) break;
      sum += routes.weights[pair] * SumOf<T>(call.fc2, expert, routes.slots[pair], i);
    }
    call.y[u64{BlockX()} * width + i] = T::Round(sum);
  }
}

}  // namespace ortzip::cuda
