// The vector layer for AVX2 with FMA. portable.cpp defines what each operation means.
#include <immintrin.h>

#include "cpu/isa/lane_tables.h"
#include "cpu/kernel/table.h"

namespace ortzip::cpu {
namespace {

struct Avx2 {
  using Bytes = __m256i;
  using Floats = __m256;
  static constexpr int kRows = 32;
  static constexpr int kRegisters = 16;
  static constexpr int kRegisterTokens = 2;
  static constexpr int kWordDepth = 1;

  static __m128i LoadGroup(const uint8_t* from) { return _mm_loadu_si128(reinterpret_cast<const __m128i*>(from)); }
  static Bytes Load(const uint8_t* from) { return _mm256_loadu_si256(reinterpret_cast<const Bytes*>(from)); }
  static Bytes Table(const uint8_t* from) { return _mm256_broadcastsi128_si256(LoadGroup(from)); }
  static Bytes LoadGroups(const uint8_t* const* groups) {
    return _mm256_set_m128i(LoadGroup(groups[1]), LoadGroup(groups[0]));
  }
  static Bytes Splat(int byte) { return _mm256_set1_epi8(static_cast<char>(byte)); }

  template <int kBy>
  static Bytes ShiftLeft(Bytes v) {
    return _mm256_slli_epi16(v, kBy);
  }
  template <int kBy>
  static Bytes ShiftRight(Bytes v) {
    return _mm256_srli_epi16(v, kBy);
  }

  static Bytes Lookup(Bytes table, Bytes index) { return _mm256_shuffle_epi8(table, index); }
  static Bytes LookupNibble(Bytes table, Bytes index) { return Lookup(table, index); }

  static Bytes Equal(Bytes a, Bytes b) { return _mm256_cmpeq_epi8(a, b); }
  static Bytes Select(Bytes mask, Bytes yes, Bytes no) { return _mm256_blendv_epi8(no, yes, mask); }
  static Bytes SelectGreater(Bytes a, Bytes b, Bytes yes, Bytes no) { return Select(_mm256_cmpgt_epi8(a, b), yes, no); }
  static Bytes Increment(Bytes mask, Bytes v) { return _mm256_sub_epi8(v, mask); }
  static Bytes Subtract(Bytes a, Bytes b) { return _mm256_sub_epi8(a, b); }
  static Bytes Max(Bytes a, Bytes b) { return _mm256_max_epu8(a, b); }
  static bool IsAnyAbove16(Bytes v) { return _mm256_movemask_epi8(_mm256_add_epi8(v, Splat(127 - 16))) != 0; }

  static Bytes CountZeroBits(Bytes v) {
    const Bytes table = Table(kZeroBitsOfNibble);
    return _mm256_add_epi8(Lookup(table, v & Splat(15)), Lookup(table, ShiftRight<4>(v) & Splat(15)));
  }
  static Bytes PrefixSum(Bytes v) {
    Bytes ones = Splat(1);
    asm("" : "+x"(ones));  // or GCC turns the one multiply into four shifts and adds
    Bytes sums = _mm256_mullo_epi32(v, ones);
    sums = _mm256_add_epi8(sums, Lookup(sums, Table(kCarryAcross8)));
    return _mm256_add_epi8(sums, Lookup(sums, Table(kCarryAcross16)));
  }
  static void SwapTopBits(Bytes& a, Bytes& b) {
    const Bytes differing = (a ^ b) & Splat(0x80);
    a ^= differing;
    b ^= differing;
  }

  // In each group: the even rows of the first eight, their odd rows, then the same for the last eight.
  static Bytes Interleave(Bytes low, Bytes high, int half) {
    return half == 0 ? _mm256_unpacklo_epi8(low, high) : _mm256_unpackhi_epi8(low, high);
  }
  static Floats Widen(Bytes pairs, int half) {
    return _mm256_castsi256_ps(half == 0 ? _mm256_slli_epi32(pairs, 16) : pairs & _mm256_set1_epi32(~0xFFFF));
  }
  static void WidenInRowOrder(const Bytes (&pairs)[2], Floats (&rows)[4]) {
    for (int i = 0; i < 2; i++) {
      const Bytes ordered = _mm256_permute4x64_epi64(pairs[i], 0xD8);
      rows[i] = _mm256_castsi256_ps(_mm256_unpacklo_epi16(Splat(0), ordered));
      rows[i + 2] = _mm256_castsi256_ps(_mm256_unpackhi_epi16(Splat(0), ordered));
    }
  }
  static void StoreInRowOrder(const Floats (&sums)[4], float* to) {
    for (int i = 0; i < 4; i += 2, to += 8) {
      _mm256_storeu2_m128(to + 16, to, _mm256_unpacklo_ps(sums[i], sums[i + 1]));
      _mm256_storeu2_m128(to + 20, to + 4, _mm256_unpackhi_ps(sums[i], sums[i + 1]));
    }
  }

  static Floats LoadFloats(const float* from) { return _mm256_loadu_ps(from); }
  static void StoreFloats(Floats v, float* to) { _mm256_storeu_ps(to, v); }
  static Floats Broadcast(const float* from) { return _mm256_set1_ps(*from); }
  static Floats MultiplyAdd(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }
};

}  // namespace

extern constinit const Kernels kAvx2Kernels = kernel::MakeTable<Avx2>("avx2");

}  // namespace ortzip::cpu
