// The vector layer for AVX-512 F and BW, and its variant for BF16 activations.
// portable.cpp defines what each operation means.
#ifndef ORTZIP_EMULATED_INTRINSICS  // the tests supply them on a processor without AVX-512
#include <immintrin.h>
#endif

#include "cpu/isa/lane_tables.h"
#include "cpu/kernel/table.h"

namespace ortzip::cpu {
namespace {

struct Avx512 {
  using Bytes = __m512i;
  using Floats = __m512;
  using Mask = uint64_t;
  static constexpr int kRows = 64;
  static constexpr int kRegisters = 32;
  static constexpr int kRegisterTokens = 4;
  static constexpr int kWordDepth = 1;

  static __m128i LoadGroup(const uint8_t* from) { return _mm_loadu_si128(reinterpret_cast<const __m128i*>(from)); }
  static Bytes Load(const uint8_t* from) { return _mm512_loadu_si512(from); }
  static Bytes Table(const uint8_t* from) { return _mm512_broadcast_i32x4(LoadGroup(from)); }
  static Bytes LoadGroups(const uint8_t* const* groups) {
    Bytes all = _mm512_inserti32x4(Table(groups[0]), LoadGroup(groups[1]), 1);
    all = _mm512_inserti32x4(all, LoadGroup(groups[2]), 2);
    return _mm512_inserti32x4(all, LoadGroup(groups[3]), 3);
  }
  static Bytes Splat(int byte) { return _mm512_set1_epi8(static_cast<char>(byte)); }

  template <int kBy>
  static Bytes ShiftLeft(Bytes v) {
    return _mm512_slli_epi16(v, kBy);
  }
  template <int kBy>
  static Bytes ShiftRight(Bytes v) {
    return _mm512_srli_epi16(v, kBy);
  }

  static Bytes Lookup(Bytes table, Bytes index) { return _mm512_shuffle_epi8(table, index); }
  static Bytes LookupNibble(Bytes table, Bytes index) { return Lookup(table, index); }

  static Mask Equal(Bytes a, Bytes b) { return _mm512_cmpeq_epi8_mask(a, b); }
  static Bytes Select(Mask mask, Bytes yes, Bytes no) { return _mm512_mask_blend_epi8(mask, no, yes); }
  static Bytes SelectGreater(Bytes a, Bytes b, Bytes yes, Bytes no) {
    return Select(_mm512_cmpgt_epi8_mask(a, b), yes, no);
  }
  static Bytes Increment(Mask mask, Bytes v) { return _mm512_mask_add_epi8(v, mask, v, Splat(1)); }
  static Bytes Subtract(Bytes a, Bytes b) { return _mm512_sub_epi8(a, b); }
  static Bytes Max(Bytes a, Bytes b) { return _mm512_max_epu8(a, b); }
  static bool IsAnyAbove16(Bytes v) { return _mm512_cmpgt_epu8_mask(v, Splat(16)) != 0; }

  static Bytes CountZeroBits(Bytes v) {
    const Bytes table = Table(kZeroBitsOfNibble);
    return _mm512_add_epi8(Lookup(table, v & Splat(15)), Lookup(table, ShiftRight<4>(v) & Splat(15)));
  }
  static Bytes PrefixSum(Bytes v) {
    Bytes sums = _mm512_mullo_epi32(v, Splat(1));
    sums = _mm512_add_epi8(sums, Lookup(sums, Table(kCarryAcross8)));
    return _mm512_add_epi8(sums, Lookup(sums, Table(kCarryAcross16)));
  }
  static void SwapTopBits(Bytes& a, Bytes& b) {
    constexpr int kSecondChoosesThirdElseFirst = 0xB8;
    const Bytes old_a = a;
    a = _mm512_ternarylogic_epi32(a, Splat(0x80), b, kSecondChoosesThirdElseFirst);
    b = _mm512_ternarylogic_epi32(b, Splat(0x80), old_a, kSecondChoosesThirdElseFirst);
  }

  // In each group: the even rows of the first eight, their odd rows, then the same for the last eight.
  static Bytes Interleave(Bytes low, Bytes high, int half) {
    return half == 0 ? _mm512_unpacklo_epi8(low, high) : _mm512_unpackhi_epi8(low, high);
  }
  static Floats Widen(Bytes pairs, int half) {
    return _mm512_castsi512_ps(half == 0 ? _mm512_slli_epi32(pairs, 16) : pairs & _mm512_set1_epi32(~0xFFFF));
  }
  // Rows 32 * half and on, such that unpacking the low or the high words of each group gives 16 rows in order.
  static Bytes Regroup(const Bytes (&pairs)[2], int half) {
    const Bytes order = _mm512_add_epi64(_mm512_set_epi64(11, 9, 10, 8, 3, 1, 2, 0), _mm512_set1_epi64(4 * half));
    return _mm512_permutex2var_epi64(pairs[0], order, pairs[1]);
  }
  static Floats Zip(Bytes low, Bytes high, int half) {
    return _mm512_castsi512_ps(half == 0 ? _mm512_unpacklo_epi16(low, high) : _mm512_unpackhi_epi16(low, high));
  }
  static void WidenInRowOrder(const Bytes (&pairs)[2], Floats (&rows)[4]) {
    for (int i = 0; i < 4; i++) rows[i] = Zip(Splat(0), Regroup(pairs, i / 2), i % 2);
  }
  static void StoreInRowOrder(const Floats (&sums)[4], float* to) {
    for (int i = 0; i < 4; i++) {
      const Floats even = sums[i / 2 * 2], odd = sums[i / 2 * 2 + 1];
      StoreGroups(i % 2 == 0 ? _mm512_unpacklo_ps(even, odd) : _mm512_unpackhi_ps(even, odd), to + 4 * i);
    }
  }
  static void StoreGroups(Floats rows, float* to) {
    _mm_store_ps(to, _mm512_castps512_ps128(rows));
    _mm_store_ps(to + 16, _mm512_extractf32x4_ps(rows, 1));
    _mm_store_ps(to + 32, _mm512_extractf32x4_ps(rows, 2));
    _mm_store_ps(to + 48, _mm512_extractf32x4_ps(rows, 3));
  }

  static Floats LoadFloats(const float* from) { return _mm512_loadu_ps(from); }
  static void StoreFloats(Floats v, float* to) { _mm512_storeu_ps(to, v); }
  static Floats Broadcast(const float* from) { return _mm512_set1_ps(*from); }
  static Floats MultiplyAdd(Floats a, Floats b, Floats c) { return _mm512_fmadd_ps(a, b, c); }
};

// With AVX512_BF16 a lane holds BF16 values of two depth steps, and one instruction adds both products.
struct Avx512BFloat16 : Avx512 {
  static constexpr int kWordDepth = 2;

  // Vector i has the i-th four rows of each group.
  static Floats Join(const Bytes (&even)[2], const Bytes (&odd)[2], int i) {
    return Zip(even[i / 2], odd[i / 2], i % 2);
  }
  static Floats JoinInRowOrder(const Bytes (&even)[2], const Bytes (&odd)[2], int i) {
    return Zip(Regroup(even, i / 2), Regroup(odd, i / 2), i % 2);
  }
  static void StoreInRowOrder(const Floats (&sums)[4], float* to) {
    for (int i = 0; i < 4; i++) StoreGroups(sums[i], to + 4 * i);
  }

  static Floats MultiplyAdd(Floats a, Floats b, Floats c) { return _mm512_dpbf16_ps(c, __m512bh(a), __m512bh(b)); }
  static void Round(const float* values, int64_t count, float* words) {
    for (int64_t i = 0; i < count; i += 32) {
      StoreFloats(Floats(_mm512_cvtne2ps_pbh(LoadFloats(values + i + 16), LoadFloats(values + i))), words + i / 2);
    }
  }
};

}  // namespace

extern constinit const Kernels kAvx512Kernels = kernel::MakeTable<Avx512>("avx512");
extern constinit const Kernels kAvx512BFloat16Kernels =
    kernel::MakeTable<Avx512BFloat16>("avx512_bf16", Avx512BFloat16::Round);

}  // namespace ortzip::cpu
