// The vector layer in plain C++, for processors with none of the others. It also defines what each operation means.
// A group is 16 byte lanes; wider layers repeat each operation for each group.
#include <bit>
#include <cstring>

#include "cpu/kernel/table.h"

namespace ortzip::cpu {
namespace {

// a * b + c with one rounding. The C library's emulation is slow, and on some platforms not exact. The product is exact
// in a double, and rounding the sum to odd keeps its second rounding, to float, from differing from a single one.
float FusedMultiplyAdd(float a, float b, float c) {
  const double product = double{a} * b, sum = product + c;
  const double from_c = sum - product, error = (product - (sum - from_c)) + (c - from_c);
  auto bits = std::bit_cast<uint64_t>(sum);
  if ((error < 0 || error > 0) && bits % 2 == 0) bits = (error > 0) == (sum > 0) ? bits + 1 : bits - 1;
  return static_cast<float>(std::bit_cast<double>(bits));
}

struct Portable {
  using Bytes = uint8_t __attribute__((vector_size(16)));
  using Floats = float __attribute__((vector_size(16)));
  static constexpr int kRows = 16;           // byte lanes
  static constexpr int kRegisters = 16;      // vector registers
  static constexpr int kRegisterTokens = 1;  // whose accumulators fit beside the decoder
  static constexpr int kWordDepth = 1;       // depth steps in a lane of MultiplyAdd

  // Not inlined: thousands of these loops in the unrolled kernels would take minutes to compile.
  template <class Lane>
  __attribute__((noinline)) static Bytes Each(const Lane& lane) {
    Bytes result = {};
    for (int i = 0; i < kRows; i++) result[i] = static_cast<uint8_t>(lane(i));
    return result;
  }

  static Bytes Load(const uint8_t* from) {
    Bytes bytes;
    std::memcpy(&bytes, from, sizeof bytes);
    return bytes;
  }
  // The same 16 bytes in each group.
  static Bytes Table(const uint8_t* from) { return Load(from); }
  static Bytes LoadGroups(const uint8_t* const* groups) { return Load(groups[0]); }
  static Bytes Splat(int byte) { return Bytes{} + static_cast<uint8_t>(byte); }

  // Shifts may move bits between neighbouring lanes.
  template <int kBy>
  static Bytes ShiftLeft(Bytes v) {
    return v << kBy;
  }
  template <int kBy>
  static Bytes ShiftRight(Bytes v) {
    return v >> kBy;
  }

  // By the index's low nibble. Any result will do for an index of 128 or more.
  static Bytes LookupNibble(Bytes table, Bytes index) {
    return Each([&](int i) { return table[index[i] & 15]; });
  }
  // Any result will do for an index of 16 or more.
  static Bytes Lookup(Bytes table, Bytes index) { return LookupNibble(table, index); }

  static Bytes Equal(Bytes a, Bytes b) { return Bytes(a == b); }
  static Bytes Select(Bytes mask, Bytes yes, Bytes no) { return (mask & yes) | (~mask & no); }
  // Any result will do where a or b is 128 or more.
  static Bytes SelectGreater(Bytes a, Bytes b, Bytes yes, Bytes no) { return Select(Bytes(a > b), yes, no); }
  static Bytes Increment(Bytes mask, Bytes v) { return v - mask; }
  static Bytes Subtract(Bytes a, Bytes b) { return a - b; }
  static Bytes Max(Bytes a, Bytes b) { return Select(Bytes(a > b), a, b); }
  // Lanes are at most 128.
  static bool IsAnyAbove16(Bytes v) {
    bool any = false;
    for (int i = 0; i < kRows; i++) any |= v[i] > 16;
    return any;
  }

  static Bytes CountZeroBits(Bytes v) {
    return Each([&](int i) { return 8 - std::popcount(uint8_t{v[i]}); });
  }
  // Each lane plus those before it in its group, whose total is at most 128.
  static Bytes PrefixSum(Bytes v) {
    int sum = 0;
    return Each([&](int i) { return sum += v[i]; });
  }
  static void SwapTopBits(Bytes& a, Bytes& b) {
    const Bytes differing = (a ^ b) & 0x80;
    a ^= differing;
    b ^= differing;
  }

  // Half of the rows as BF16, from their two bytes; then half of those as floats. Any order of rows will do that
  // StoreInRowOrder undoes.
  static Bytes Interleave(Bytes low, Bytes high, int half) {
    return Each([&](int i) { return (i % 2 == 0 ? low : high)[8 * half + i / 2]; });
  }
  static Floats Widen(Bytes pairs, int half) {
    return Floats(Each([&](int i) { return i % 4 < 2 ? 0 : pairs[8 * half + i / 4 * 2 + i % 2]; }));
  }
  // The same for all four vectors, at a cost that only a panel repays.
  static void WidenInRowOrder(const Bytes (&pairs)[2], Floats (&rows)[4]) {
    for (int i = 0; i < 4; i++) rows[i] = Widen(pairs[i / 2], i % 2);
  }
  static void StoreInRowOrder(const Floats (&sums)[4], float* to) { std::memcpy(to, sums, sizeof sums); }

  static Floats LoadFloats(const float* from) { return Floats(Load(reinterpret_cast<const uint8_t*>(from))); }
  static void StoreFloats(Floats v, float* to) { std::memcpy(to, &v, sizeof v); }
  static Floats Broadcast(const float* from) { return Floats{*from, *from, *from, *from}; }
  __attribute__((noinline)) static Floats MultiplyAdd(Floats a, Floats b, Floats c) {
    for (int i = 0; i < 4; i++) c[i] = FusedMultiplyAdd(a[i], b[i], c[i]);
    return c;
  }
};

}  // namespace

extern constinit const Kernels kPortableKernels = kernel::MakeTable<Portable>("portable");

}  // namespace ortzip::cpu
