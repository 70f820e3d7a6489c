// Ordinary C++ that is compiled twice: by clang to PTX, which the device interprets, and for the host, which is the
// reference. So the compiler, and not a test's author, chooses the instructions.
#pragma once

#ifdef __CUDA_ARCH__
#define MIXED_WORK __attribute__((device, always_inline)) inline
#else
#define MIXED_WORK inline
#endif

namespace mixed_work {

using Word = unsigned long long;

MIXED_WORK Word Next(Word state) { return (state ^ state >> 29) * 0xBF58476D1CE4E5B9 + 1; }

MIXED_WORK Word Integers(Word x, Word y) {
  static constexpr short kTable[] = {3, -1, 4, -1, 5, -9, 2, 6};
  const auto a = static_cast<unsigned>(x), b = static_cast<unsigned>(y);
  const auto i = static_cast<int>(a), j = static_cast<int>(b);
  const auto s = static_cast<short>(a), t = static_cast<short>(b);
  const Word results[] = {x / (y >> (a & 63) | 1),
                          x % 1000003,
                          static_cast<Word>(i / (j >> 20 | 2)),
                          static_cast<Word>(i % 37),
                          static_cast<Word>(static_cast<long long>(x) >> (b & 63)),
                          a << (b & 31) | a >> (-b & 31),
                          static_cast<Word>(static_cast<long long>(i) * j),
                          static_cast<Word>(s * t),
                          static_cast<Word>(s < t ? s : t),
                          static_cast<Word>(static_cast<signed char>(a >> 9)),
                          __builtin_bswap64(x),
                          a > b ? a - b : 0,
                          static_cast<Word>(__builtin_popcountll(x) + __builtin_clz(a | 1) + __builtin_ctz(b | 256)),
                          static_cast<Word>(kTable[a % 8]),
                          static_cast<Word>(static_cast<__uint128_t>(x) * y >> 64)};
  Word hash = 0;
  for (unsigned k = 0; k < 15; k++) hash = Next(hash) ^ results[(k + b % 15) % 15];  // indexed, so in local memory
  return hash;
}

MIXED_WORK Word Reals(Word x, Word y) {
  const float f = static_cast<float>(static_cast<int>(x)) * 0x1p-20f, g = static_cast<float>(y) * 0x1p-60f + 1;
  const double d = static_cast<double>(static_cast<long long>(x)) / g;
  const float mixed = __builtin_fmaf(f, g, __builtin_sqrtf(g)) / g - __builtin_floorf(f) + __builtin_fabsf(f) +
                      __builtin_fminf(f, g) + __builtin_copysignf(__builtin_rintf(g), f);
  return Next(__builtin_bit_cast(unsigned, mixed)) ^ __builtin_bit_cast(Word, __builtin_trunc(d) + f) ^
         static_cast<Word>(static_cast<int>(f)) << 20 ^ __builtin_bit_cast(unsigned, static_cast<float>(d));
}

// Each thread takes its own way through the loop.
MIXED_WORK Word Run(Word seed) {
  Word state = Next(seed);
  for (Word steps = seed % 23; steps != 0; steps--) {
    const Word other = Next(state);
    switch (other >> 40 & 7) {
      case 0:
        continue;
      case 1:
      case 2:
        state = Integers(state, other);
        break;
      case 3:
      case 4:
        state += Reals(state, other);
        break;
      case 5:
        while (state % 5 != 0) state = Next(state);
        break;
      case 6:
        if (other % 7 == 0) return state;
        [[fallthrough]];
      default:
        state ^= other;
    }
    state = Next(state);
  }
  return state;
}

}  // namespace mixed_work

#ifdef __CUDA_ARCH__
extern "C" __attribute__((global)) void test(mixed_work::Word* out) {
  const unsigned index = __nvvm_read_ptx_sreg_ctaid_x() * __nvvm_read_ptx_sreg_ntid_x() + __nvvm_read_ptx_sreg_tid_x();
  out[index] = mixed_work::Run(index);
}
#endif
