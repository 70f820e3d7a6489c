// Included before cpu/isa/avx512.cpp, so that the shipped source runs on a processor that has only AVX2.
#pragma once

#define ORTZIP_EMULATED_INTRINSICS
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

#include <cmath>
#include <cstdint>

#define kAvx512Kernels kEmulatedAvx512Kernels
#define kAvx512BFloat16Kernels kEmulatedAvx512BFloat16Kernels

// SIMDe lacks AVX512_BF16. These follow Intel's description, for normal numbers.
#define __m512bh __m512
#define _mm512_dpbf16_ps EmulatedDotProduct
#define _mm512_cvtne2ps_pbh EmulatedRounding

union EmulatedVector {
  __m512 vector;
  float floats[16];
  uint32_t words[16];
  uint16_t halves[32];

  float Half(int i) const { return __builtin_bit_cast(float, uint32_t{halves[i]} << 16); }
};

__attribute__((noinline)) inline __m512 EmulatedDotProduct(__m512 sums, __m512 a, __m512 b) {
  EmulatedVector result{sums};
  const EmulatedVector first{a}, second{b};
  for (int i = 31; i >= 0; i--) result.floats[i / 2] = std::fmaf(first.Half(i), second.Half(i), result.floats[i / 2]);
  return result.vector;
}

inline __m512 EmulatedRounding(__m512 high, __m512 low) {
  EmulatedVector result{};
  for (int i = 0; i < 32; i++) {
    const uint32_t bits = EmulatedVector{i < 16 ? low : high}.words[i % 16];
    result.halves[i] = (bits + 0x7FFF + (bits >> 16 & 1)) >> 16;
  }
  return result.vector;
}
