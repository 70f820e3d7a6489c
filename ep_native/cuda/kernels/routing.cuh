// ZipMoE's first two kernels: they choose each token's experts, and sort the pairs by expert. The host learns neither.
#pragma once

#include "cuda/kernels/decoder.cuh"
#include "cuda/kernels/elements.cuh"
#include "cuda/moe_arguments.h"

namespace ortzip::cuda {

// Every lane gets the same bits, since both sides of each exchange combine the same two values.
template <class Combine>
DEVICE float ReduceWarp(float value, Lane lane, const Combine& combine) {
#pragma unroll
  for (u32 distance = kWarpLanes / 2; distance != 0; distance /= 2) {
    value = combine(value, AsFloat(Shuffle(AsBits(value), lane.index ^ distance)));
  }
  return value;
}

// One token's softmax, shared among a warp. It is computed again at each use, so any number of experts fits.
template <class T>
class Softmax {
 public:
  DEVICE Softmax(const u16* logits, u32 count, Lane lane) : logits_(logits), greatest_(T::Widen(logits[0])) {
    const auto greater = [](float a, float b) { return a > b ? a : b; };
#pragma unroll 1
    for (u32 j = lane.index; j < count; j += kWarpLanes) greatest_ = greater(greatest_, T::Widen(logits[j]));
    greatest_ = ReduceWarp(greatest_, lane, greater);
    float sum = 0;
#pragma unroll 1
    for (u32 j = lane.index; j < count; j += kWarpLanes) sum += Exp(T::Widen(logits[j]) - greatest_);
    scale_ = 1 / ReduceWarp(sum, lane, [](float a, float b) { return a + b; });
  }

  // The probability's bits, which are ordered as it is. A NaN gives 0.
  DEVICE u32 Key(u32 j) const {
    const float probability = Exp(T::Widen(logits_[j]) - greatest_) * scale_;
    return probability > 0 ? AsBits(probability) : 0;
  }

 private:
  const u16* logits_;
  float greatest_, scale_;
};

template <class T>
DEVICE void Route(const RouteArguments& call) {
  const Routes& routes = call.routes;
  const Lane lane;
  const u32 token = BlockX() * kBlockWarps + WarpIndex(), experts = call.form.experts, k = call.form.k;
  if (token >= routes.tokens) return;
#pragma unroll 1
  for (u32 i = token * kWarpLanes + lane.index; i < routes.tile_count; i += routes.tokens * kWarpLanes) {
    routes.tiles[i] = {};
  }

  const Softmax<T> softmax(call.logits + u64{token} * experts, experts, lane);
  // Each round takes the greatest (key, expert) below the last one, so ties go to the higher index.
  u64 last = ~u64{0};
  float total = 0;
#pragma unroll 1
  for (u32 choice = 0; choice < k; choice++) {
    u64 best = 0;
#pragma unroll 1
    for (u32 j = lane.index; j < experts; j += kWarpLanes) {
      const u64 candidate = u64{softmax.Key(j)} << 32 | j;
      if (candidate < last && candidate > best) best = candidate;
    }
    const u32 key = WarpMax(static_cast<u32>(best >> 32));
    const u32 expert = WarpMax(best >> 32 == key ? static_cast<u32>(best) : 0);
    last = u64{key} << 32 | expert;
    total += AsFloat(key);
    if (lane.index == choice % kWarpLanes) {
      routes.experts[token * k + choice] = key == 0 ? experts : expert;
      routes.weights[token * k + choice] = AsFloat(key);
    }
  }
  if (!call.form.normalize) return;
#pragma unroll 1
  for (u32 choice = lane.index; choice < k; choice += kWarpLanes) routes.weights[token * k + choice] *= 1 / total;
}

DEVICE void CopyRow(const SortArguments& call, u32 token, u32 slot, Lane lane) {
  const u32 depth = call.form.hidden;
  const u16* from = call.x + u64{token} * depth;
  u16* to = call.sorted + u64{slot} * call.sorted_depth;
  if (call.is_aligned) {
#pragma unroll 4
    for (u32 i = lane.index * kVectorElements; i < depth; i += kWarpLanes * kVectorElements)
      Store(to + i, Load<4>(from + i));
  } else {
#pragma unroll 1
    for (u32 i = lane.index; i < call.sorted_depth; i += kWarpLanes) to[i] = i < depth ? from[i] : u16{0};
  }
}

// Each warp finds its pair's slot by counting the pairs before it. That is quadratic, but it takes one launch and no
// atomics, and the host bounds the pairs.
DEVICE void Sort(const SortArguments& call) {
  const Routes& routes = call.routes;
  const Lane lane;
  const u32 pair = BlockX() * kBlockWarps + WarpIndex(), pairs = routes.tokens * call.form.k;
  if (pair >= pairs) return;
  const u32 expert = routes.experts[pair];
  if (expert == static_cast<u32>(call.form.experts)) return;

  u32 start = 0, count = 0, rank = 0;
#pragma unroll 4
  for (u32 other = lane.index; other < pairs; other += kWarpLanes) {
    const u32 its = routes.experts[other];
    start += its < expert;
    count += its == expert;
    rank += its == expert && other < pair;
  }
  start = WarpSum(start), count = WarpSum(count), rank = WarpSum(rank);

  const u32 slot = start + rank;
  if (lane.index == 0) {
    routes.slots[pair] = slot;
    // Either number is a tile's alone: an expert's tiles end at most one past where its slots do.
    const u32 tile = routes.tile_count == pairs ? slot : expert + slot / call.tile_slots;
    if (rank % call.tile_slots == 0) routes.tiles[tile] = {expert, slot, Min(slot + call.tile_slots, start + count)};
  }
  CopyRow(call, pair / call.form.k, slot, lane);
}

}  // namespace ortzip::cuda
