// The vector layer for 64-bit Arm. portable.cpp defines what each operation means.
#include <arm_neon.h>

#include "cpu/isa/lane_tables.h"
#include "cpu/kernel/table.h"

namespace ortzip::cpu {
namespace {

struct Neon {
  using Bytes = uint8x16_t;
  using Floats = float32x4_t;
  static constexpr int kRows = 16;
  static constexpr int kRegisters = 32;
  static constexpr int kRegisterTokens = 4;
  static constexpr int kWordDepth = 1;

  static Bytes Load(const uint8_t* from) { return vld1q_u8(from); }
  static Bytes Table(const uint8_t* from) { return Load(from); }
  static Bytes LoadGroups(const uint8_t* const* groups) { return Load(groups[0]); }
  static Bytes Splat(int byte) { return vdupq_n_u8(static_cast<uint8_t>(byte)); }

  template <int kBy>
  static Bytes ShiftLeft(Bytes v) {
    return vshlq_n_u8(v, kBy);
  }
  template <int kBy>
  static Bytes ShiftRight(Bytes v) {
    return vshrq_n_u8(v, kBy);
  }

  static Bytes Lookup(Bytes table, Bytes index) { return vqtbl1q_u8(table, index); }
  static Bytes LookupNibble(Bytes table, Bytes index) { return Lookup(table, index & Splat(15)); }

  static Bytes Equal(Bytes a, Bytes b) { return vceqq_u8(a, b); }
  static Bytes Select(Bytes mask, Bytes yes, Bytes no) { return vbslq_u8(mask, yes, no); }
  static Bytes SelectGreater(Bytes a, Bytes b, Bytes yes, Bytes no) { return Select(vcgtq_u8(a, b), yes, no); }
  static Bytes Increment(Bytes mask, Bytes v) { return v - mask; }
  static Bytes Subtract(Bytes a, Bytes b) { return a - b; }
  static Bytes Max(Bytes a, Bytes b) { return vmaxq_u8(a, b); }
  static bool IsAnyAbove16(Bytes v) { return vmaxvq_u8(v) > 16; }

  static Bytes CountZeroBits(Bytes v) { return vcntq_u8(~v); }
  static Bytes PrefixSum(Bytes v) {
    Bytes sums = vreinterpretq_u8_u32(vmulq_n_u32(vreinterpretq_u32_u8(v), 0x01010101));
    sums += Lookup(sums, Table(kCarryAcross8));
    return sums + Lookup(sums, Table(kCarryAcross16));
  }
  static void SwapTopBits(Bytes& a, Bytes& b) {
    const Bytes old_a = a;
    a = Select(Splat(0x80), b, a);
    b = Select(Splat(0x80), old_a, b);
  }

  static Bytes Interleave(Bytes low, Bytes high, int half) {
    return half == 0 ? vzip1q_u8(low, high) : vzip2q_u8(low, high);
  }
  static Floats Widen(Bytes pairs, int half) {
    const uint16x8_t values = vreinterpretq_u16_u8(pairs), zeros = vdupq_n_u16(0);
    return vreinterpretq_f32_u16(half == 0 ? vzip1q_u16(zeros, values) : vzip2q_u16(zeros, values));
  }
  static void WidenInRowOrder(const Bytes (&pairs)[2], Floats (&rows)[4]) {
    for (int i = 0; i < 4; i++) rows[i] = Widen(pairs[i / 2], i % 2);
  }
  static void StoreInRowOrder(const Floats (&sums)[4], float* to) {
    for (int i = 0; i < 4; i++) StoreFloats(sums[i], to + 4 * i);
  }

  static Floats LoadFloats(const float* from) { return vld1q_f32(from); }
  static void StoreFloats(Floats v, float* to) { vst1q_f32(to, v); }
  static Floats Broadcast(const float* from) { return vld1q_dup_f32(from); }
  static Floats MultiplyAdd(Floats a, Floats b, Floats c) { return vfmaq_f32(c, a, b); }
};

}  // namespace

extern constinit const Kernels kNeonKernels = kernel::MakeTable<Neon>("neon");

}  // namespace ortzip::cpu
