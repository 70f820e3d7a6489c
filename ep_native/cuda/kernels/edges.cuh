// The small kernels before and after the fused one. They take any shape and alignment, so that it need not.
#pragma once

#include "cuda/kernels/elements.cuh"

namespace ortzip::cuda {

// Copies activations whose rows cp.async cannot read, for want of alignment, into ones that it can.
DEVICE void Pad(const PadArguments& call) {
  const u32 step = BlockX() * kBlockThreads + ThreadIndex();
  const u64 token = BlockY();
  if (step >= call.padded_depth) return;
  call.padded[token * call.padded_depth + step] = step < call.depth ? call.x[token * call.depth + step] : u16{0};
}

// Adds the splits' partial sums in ascending order.
DEVICE void AddPartials(const float* partials, u64 split_pitch, u32 splits, float (&sums)[kFinishRows]) {
  constexpr u32 kInFlight = 8;  // the kernel's time is its loads' latency
#pragma unroll 1
  for (u32 first = 0; first < splits; first += kInFlight) {
    Words<kFinishRows> loaded[kInFlight] = {};
#pragma unroll
    for (u32 i = 0; i < kInFlight; i++, partials += split_pitch) {
      if (first + i < splits) loaded[i] = Load<kFinishRows>(partials);
    }
#pragma unroll
    for (u32 i = 0; i < kInFlight * kFinishRows; i++) {
      sums[i % kFinishRows] += AsFloat(loaded[i / kFinishRows].word[i % kFinishRows]);
    }
  }
}

// Writes the sum of the splits and the bias, rounded once. With no splits that is the bias.
template <class T>
DEVICE void Finish(const FinishArguments& call) {
  using Bits = typename T::Bits;
  const u32 row = (BlockX() * kBlockThreads + ThreadIndex()) * kFinishRows;
  if (row >= call.rows) return;
  const Bits* bias = static_cast<const Bits*>(call.bias);
#pragma unroll 1
  for (u64 token = BlockY(); token < call.tokens; token += GridHeight()) {
    float sums[kFinishRows] = {};
    AddPartials(call.partials + token * call.padded_rows + row, u64{call.tokens} * call.padded_rows, call.splits, sums);
    Bits* y = static_cast<Bits*>(call.y) + token * call.rows + row;
#pragma unroll
    for (u32 r = 0; r < kFinishRows; r++) {
      if (row + r < call.rows) y[r] = T::Round(bias == nullptr ? sums[r] : sums[r] + T::Widen(bias[row + r]));
    }
  }
}

}  // namespace ortzip::cuda
