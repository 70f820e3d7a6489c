// What the kernels tell the compiler and the cache: inline, unroll, prefetch.
//
// Files in this folder are compiled once for each instruction set, with that set's compiler flags, against a vector
// layer `V` (cpu/isa/portable.cpp shows what a layer provides). Everything in them is a template on V or always
// inlined, and calls no library templates, so the linker cannot hand wide instructions to a caller that lacks them.
#pragma once

#include <cstdint>

#ifndef ORTZIP_INLINE
#define ORTZIP_INLINE __attribute__((always_inline))
#endif

namespace ortzip::cpu::kernel {

template <int I>
struct Index {
  ORTZIP_INLINE constexpr operator int() const { return I; }
};

// Calls body(i) for each i below N, with i a compile-time constant, so that arrays indexed by it stay in registers.
template <int N, class Body>
ORTZIP_INLINE inline void Unroll(const Body& body) {
  if constexpr (N > 0) {
    Unroll<N - 1>(body);
    body(Index<N - 1>{});
  }
}

enum class Cache { kFirst = 3, kSecond = 2 };

// Asks for kLines cache lines, from `distance` bytes after `from`. The address is computed as an integer because it may
// lie past the buffer, where a prefetch does nothing.
template <int kLines, Cache kInto = Cache::kFirst>
ORTZIP_INLINE inline void Prefetch(const void* from, int64_t distance) {
  Unroll<kLines>([&](auto line) ORTZIP_INLINE {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(from) + distance + 64 * line), 0,
                       static_cast<int>(kInto));
  });
}

}  // namespace ortzip::cpu::kernel
