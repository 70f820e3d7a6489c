// All inline PTX, and all that differs between clang and nvcc. clang passes these strings on unchecked, so each wrapper
// is one instruction, written as in the section of the PTX ISA that has its name. All exist in PTX 7.0 for sm_80.
#pragma once

#include "cuda/arguments.h"

#ifdef __NVCC__
#define DEVICE __device__ __forceinline__
#define SHARED __shared__
#define KERNEL(blocks_per_sm) extern "C" __global__ __launch_bounds__(kBlockThreads, blocks_per_sm)
#else
#define DEVICE __attribute__((device, always_inline)) inline
#define SHARED __attribute__((shared))
#define KERNEL(blocks_per_sm) extern "C" __attribute__((global, launch_bounds(kBlockThreads, blocks_per_sm)))
#endif

namespace ortzip::cuda {

// kCount words that move in one load or store.
template <int kCount>
struct alignas(4 * kCount) Words {
  u32 word[kCount];
};

#ifdef __NVCC__
DEVICE u32 ThreadIndex() { return threadIdx.x; }
DEVICE u32 BlockX() { return blockIdx.x; }
DEVICE u32 BlockY() { return blockIdx.y; }
DEVICE u32 GridHeight() { return gridDim.y; }
DEVICE u32 SharedAddress(const void* pointer) { return static_cast<u32>(__cvta_generic_to_shared(pointer)); }
DEVICE float AsFloat(u32 bits) { return __uint_as_float(bits); }
DEVICE u32 AsBits(float value) { return __float_as_uint(value); }
template <int kCount>
DEVICE Words<kCount> Load(const void* from) {
  return *static_cast<const Words<kCount>*>(from);
}
DEVICE void Store(void* to, Words<4> words) { *static_cast<Words<4>*>(to) = words; }
#else
DEVICE u32 ThreadIndex() { return __nvvm_read_ptx_sreg_tid_x(); }
DEVICE u32 BlockX() { return __nvvm_read_ptx_sreg_ctaid_x(); }
DEVICE u32 BlockY() { return __nvvm_read_ptx_sreg_ctaid_y(); }
DEVICE u32 GridHeight() { return __nvvm_read_ptx_sreg_nctaid_y(); }
DEVICE u32 SharedAddress(const void* pointer) {
  return static_cast<u32>(reinterpret_cast<u64>((const __attribute__((address_space(3))) void*)pointer));
}
DEVICE float AsFloat(u32 bits) { return __builtin_bit_cast(float, bits); }
DEVICE u32 AsBits(float value) { return __builtin_bit_cast(u32, value); }
// clang would move a struct as 64-bit integers, and spend instructions on splitting them.
template <int kCount>
DEVICE Words<kCount> Load(const void* from) {
  using Vector = u32 __attribute__((ext_vector_type(kCount)));
  const Vector vector = *static_cast<const Vector*>(from);
  Words<kCount> words;
  for (int i = 0; i < kCount; i++) words.word[i] = vector[i];
  return words;
}
DEVICE void Store(void* to, Words<4> words) {
  using Vector = u32 __attribute__((ext_vector_type(4)));
  *static_cast<Vector*>(to) = Vector{words.word[0], words.word[1], words.word[2], words.word[3]};
}
#endif

// Byte i of the result is the byte of {low, high} that nibble i of `selector` names. Its upper 16 bits are ignored.
DEVICE u32 Permute(u32 low, u32 high, u32 selector) {
  u32 result;
  asm("prmt.b32 %0, %1, %2, %3;" : "=r"(result) : "r"(low), "r"(high), "r"(selector));
  return result;
}

template <u32 kSelector>
DEVICE u32 Permute(u32 low, u32 high) {
  u32 result;
  asm("prmt.b32 %0, %1, %2, %3;" : "=r"(result) : "r"(low), "r"(high), "n"(kSelector));
  return result;
}

// The bits of `ones` where kMask is set, and of `zeros` elsewhere. The table is (0xF0 & 0xAA) | (0xCC & ~0xAA).
template <u32 kMask>
DEVICE u32 Select(u32 ones, u32 zeros) {
  u32 result;
  asm("lop3.b32 %0, %1, %2, %3, 0xE4;" : "=r"(result) : "r"(ones), "r"(zeros), "n"(kMask));
  return result;
}

// ~(a | b | c). The table is ~(0xF0 | 0xCC | 0xAA).
DEVICE u32 Nor(u32 a, u32 b, u32 c) {
  u32 result;
  asm("lop3.b32 %0, %1, %2, %3, 0x01;" : "=r"(result) : "r"(a), "r"(b), "r"(c));
  return result;
}

// The low word of {low, high} >> (bits % 32).
DEVICE u32 FunnelShift(u32 low, u32 high, u32 bits) {
  u32 result;
  asm("shf.r.wrap.b32 %0, %1, %2, %3;" : "=r"(result) : "r"(low), "r"(high), "r"(bits));
  return result;
}

DEVICE u32 Min(u32 a, u32 b) { return a < b ? a : b; }

DEVICE u32 CountBits(u32 value) {
  u32 result;
  asm("popc.b32 %0, %1;" : "=r"(result) : "r"(value));
  return result;
}

// The given lane's `value`. The whole warp must call this, as it must Broadcast, WarpMax, WarpSum, Any and Mma.
DEVICE u32 Shuffle(u32 value, u32 lane) {
  u32 result;
  asm volatile("shfl.sync.idx.b32 %0, %1, %2, 31, -1;" : "=r"(result) : "r"(value), "r"(lane));
  return result;
}

template <int kLane>
DEVICE u32 Broadcast(u32 value) {
  u32 result;
  asm volatile("shfl.sync.idx.b32 %0, %1, %2, 31, -1;" : "=r"(result) : "r"(value), "n"(kLane));
  return result;
}

DEVICE u32 WarpMax(u32 value) {
  u32 result;
  asm volatile("redux.sync.max.u32 %0, %1, -1;" : "=r"(result) : "r"(value));
  return result;
}

DEVICE u32 WarpSum(u32 value) {
  u32 result;
  asm volatile("redux.sync.add.u32 %0, %1, -1;" : "=r"(result) : "r"(value));
  return result;
}

#ifdef __NVCC__
DEVICE bool Any(bool condition) { return __any_sync(~0U, condition); }
#else
DEVICE bool Any(bool condition) { return __nvvm_vote_any_sync(~0U, condition); }
#endif

// The shuffle tells ptxas that all lanes agree. Without it, it guards against divergence, and the widest kernels spill.
DEVICE u32 WarpIndex() { return Broadcast<0>(ThreadIndex() / kWarpLanes); }

DEVICE void SyncBlock() { asm volatile("bar.sync 0;" ::: "memory"); }

// Starts a copy of 16 bytes from global to shared memory that bypasses L1. Both ends must be aligned.
template <int kOffset>
DEVICE void CopyAsync(u32 to, const void* from) {
  asm volatile("cp.async.cg.shared.global [%0+%2], [%1+%2], 16;" ::"r"(to), "l"(from), "n"(kOffset) : "memory");
}

// The same if `present`. If not, it writes zeros. To be safe, `from` is a valid address even then.
DEVICE void CopyAsyncOrZero(u32 to, const void* from, bool present) {
  const u32 bytes = present ? kVectorBytes : 0;
  asm volatile("cp.async.cg.shared.global [%0], [%1], 16, %2;" ::"r"(to), "l"(from), "r"(bytes) : "memory");
}

// Closes a group of this thread's copies. A group may be empty.
DEVICE void CommitCopies() { asm volatile("cp.async.commit_group;" ::: "memory"); }

// Waits for all of this thread's groups but the latest kPending.
template <int kPending>
DEVICE void WaitForCopies() {
  asm volatile("cp.async.wait_group %0;" ::"n"(kPending) : "memory");
}

// c[16][8] += a[16][16] * b[16][8]. Lane 4g + t holds, two depth steps to a register:
//   a0: row g, steps 2t..   a1: row g + 8, steps 2t..   a2 and a3: the same rows, steps 2t + 8..
//   b0: column g, steps 2t..   b1: steps 2t + 8..
//   c0 and c1: row g, columns 2t and 2t + 1   c2 and c3: row g + 8
DEVICE void MmaBFloat16(float (&c)[4], u32 a0, u32 a1, u32 a2, u32 a3, u32 b0, u32 b1) {
  asm volatile(
      "mma.sync.aligned.m16n8k16.row.col.f32.bf16.bf16.f32 {%0,%1,%2,%3}, {%4,%5,%6,%7}, {%8,%9}, {%0,%1,%2,%3};"
      : "+f"(c[0]), "+f"(c[1]), "+f"(c[2]), "+f"(c[3])
      : "r"(a0), "r"(a1), "r"(a2), "r"(a3), "r"(b0), "r"(b1));
}

DEVICE void MmaFloat16(float (&c)[4], u32 a0, u32 a1, u32 a2, u32 a3, u32 b0, u32 b1) {
  asm volatile("mma.sync.aligned.m16n8k16.row.col.f32.f16.f16.f32 {%0,%1,%2,%3}, {%4,%5,%6,%7}, {%8,%9}, {%0,%1,%2,%3};"
               : "+f"(c[0]), "+f"(c[1]), "+f"(c[2]), "+f"(c[3])
               : "r"(a0), "r"(a1), "r"(a2), "r"(a3), "r"(b0), "r"(b1));
}

// Both round to nearest, ties to even. cvt puts its first source in the upper half.
DEVICE u32 PackBFloat16(float low, float high) {
  u32 result;
  asm("cvt.rn.bf16x2.f32 %0, %1, %2;" : "=r"(result) : "f"(high), "f"(low));
  return result;
}

DEVICE u32 PackFloat16(float low, float high) {
  u32 result;
  asm("cvt.rn.f16x2.f32 %0, %1, %2;" : "=r"(result) : "f"(high), "f"(low));
  return result;
}

// Within about (2 + |value|) * 2^-23 of e^value, as a share.
DEVICE float Exp(float value) {
  float result;
  asm("ex2.approx.f32 %0, %1;" : "=f"(result) : "f"(value * 1.44269504F));
  return result;
}

DEVICE float WidenFloat16(u16 bits) {
  float result;
  asm("cvt.f32.f16 %0, %1;" : "=f"(result) : "h"(bits));
  return result;
}

}  // namespace ortzip::cuda
