// The activation types. A weight is a BF16's bits; a pair is two 16-bit values in a word, the first in its low half.
#pragma once

#include "cuda/kernels/ptx.cuh"

namespace ortzip::cuda {

struct BFloat16 {
  using Bits = u16;
  static DEVICE float Widen(u16 bits) { return AsFloat(u32{bits} << 16); }
  static DEVICE u32 Pack(float first, float second) { return PackBFloat16(first, second); }
  static DEVICE u16 Round(float value) { return static_cast<u16>(Pack(value, 0)); }
  static DEVICE u16 FromWeight(u32 weight) { return static_cast<u16>(weight); }
  static DEVICE u32 ToOperand(u32 weights) { return weights; }
  static DEVICE void Mma(float (&c)[4], u32 a0, u32 a1, u32 a2, u32 a3, u32 b0, u32 b1) {
    MmaBFloat16(c, a0, a1, a2, a3, b0, b1);
  }
};

// Weights go through FP32, which is exact for every weight that was an FP16, subnormals included.
struct Float16 {
  using Bits = u16;
  static DEVICE float Widen(u16 bits) { return WidenFloat16(bits); }
  static DEVICE u32 Pack(float first, float second) { return PackFloat16(first, second); }
  static DEVICE u16 Round(float value) { return static_cast<u16>(Pack(value, 0)); }
  static DEVICE u16 FromWeight(u32 weight) {
    // cvt would drop a NaN's sign and payload.
    const bool is_nan = (weight & 0x7FFF) > 0x7F80;
    const u16 rounded = Round(AsFloat(weight << 16));
    return is_nan ? static_cast<u16>(Select<0x8000>(weight, weight << 3)) : rounded;
  }
  static DEVICE u32 ToOperand(u32 weights) { return Pack(AsFloat(weights << 16), AsFloat(weights & 0xFFFF0000)); }
  static DEVICE void Mma(float (&c)[4], u32 a0, u32 a1, u32 a2, u32 a3, u32 b0, u32 b1) {
    MmaFloat16(c, a0, a1, a2, a3, b0, b1);
  }
};

struct Float32 {
  using Bits = u32;
  static DEVICE float Widen(u32 bits) { return AsFloat(bits); }
  static DEVICE u32 Round(float value) { return AsBits(value); }
  static DEVICE u32 FromWeight(u32 weight) { return weight << 16; }
};

}  // namespace ortzip::cuda
