// The ISA's "Logic and Shift Instructions", bit fields, and prmt.
#include <algorithm>

#include "isa/decoders.h"
#include "isa/lanewise.h"

namespace software_device {
namespace {

void DecodeLogic(Statement& s) {
  const auto name = s.Name();
  s.form.type = s.TakeType(name == "cnot" ? "b16 b32 b64" : "pred b16 b32 b64");
  s.Uniform(name.ends_with("not") ? 1 : 2);
  if (name == "and") return Lanewise(s, [](Lane x) { return x.a & x.b; });
  if (name == "or") return Lanewise(s, [](Lane x) { return x.a | x.b; });
  if (name == "xor") return Lanewise(s, [](Lane x) { return x.a ^ x.b; });
  if (name == "not") return Lanewise(s, [](Lane x) { return ~x.a; });
  Lanewise(s, [](Lane x) { return x.a == 0; });
}

// The table is the function's value on a = 0xF0, b = 0xCC, c = 0xAA: bit 4a + 2b + c.
void DecodeTruthTable(Statement& s) {
  s.form.type = s.TakeType("b32");
  s.Uniform(3);
  const u64 table = s.Immediate();
  s.RefuseIf(table > 255, "a table over 255");
  s.form.mode = table;
  Lanewise(s, [](Lane x) {
    const auto entry = [&](int index) { return -u64{x.form.mode >> index & 1u}; };
    const auto pick = [](u64 by, u64 if_clear, u64 if_set) { return if_clear ^ (by & (if_clear ^ if_set)); };
    const auto by_c = [&](int first) { return pick(x.c, entry(first), entry(first + 1)); };
    return pick(x.a, pick(x.b, by_c(0), by_c(2)), pick(x.b, by_c(4), by_c(6)));
  });
}

// Amounts beyond the width are clamped to it.
void DecodeShift(Statement& s) {
  const bool is_left = s.Name() == "shl";
  s.form.type = s.TakeType(is_left ? "b16 b32 b64" : "b16 b32 b64 u16 u32 u64 s16 s32 s64");
  s.Uniform(1);
  s.Source(kU32);
  if (is_left) return Lanewise(s, [](Lane x) { return x.b < 64 ? x.a << x.b : 0; });
  if (s.form.type.kind != Type::kSigned) return Lanewise(s, [](Lane x) { return x.b < 64 ? x.a >> x.b : 0; });
  Lanewise(s, [](Lane x) { return static_cast<i64>(x.Extend(x.a)) >> std::min<u64>(x.b, 63); });
}

u64 ClampOrWrap(const Lane& x, u64 amount) { return x.form.variant ? amount & 31 : std::min<u64>(amount, 32); }

void DecodeFunnelShift(Statement& s) {
  s.form.mode = s.RequireOneOf("l r");
  s.form.variant = s.RequireOneOf("clamp wrap");
  s.form.type = s.TakeType("b32");
  s.Uniform(3);
  Lanewise(s, [](Lane x) {
    const u64 both = x.b << 32 | x.a, amount = ClampOrWrap(x, x.c);
    return x.form.mode == 0 ? both << amount >> 32 : both >> amount;
  });
}

void DecodeBitMask(Statement& s) {
  s.Needs(70, 76);
  s.form.variant = s.RequireOneOf("clamp wrap");
  s.form.type = s.TakeType("b32");
  s.Uniform(2);
  Lanewise(s, [](Lane x) { return LowBits(ClampOrWrap(x, x.b)) << ClampOrWrap(x, x.a); });
}

void DecodeExtend(Statement& s) {
  s.Needs(70, 76);
  s.form.variant = s.RequireOneOf("clamp wrap");
  s.form.type = s.TakeType("u32 s32");
  s.Uniform(2);
  Lanewise(s, [](Lane x) {
    const int width = static_cast<int>(ClampOrWrap(x, x.b));
    return width == 0 ? 0 : x.form.type.WithBits(width).Extend(x.a);
  });
}

void DecodeCount(Statement& s) {
  s.form.type = s.TakeType("b32 b64");
  s.Destination(kU32);
  s.Source(s.form.type);
  if (s.Name() == "popc") return Lanewise(s, [](Lane x) { return std::popcount(x.a); });
  Lanewise(s, [](Lane x) { return x.form.type.bits - std::bit_width(x.a); });
}

void DecodeFind(Statement& s) {
  s.form.variant = s.Take("shiftamt");
  s.form.type = s.TakeType("u32 u64 s32 s64");
  s.Destination(kU32);
  s.Source(s.form.type);
  Lanewise(s, [](Lane x) -> u64 {
    const u64 value = x.Extend(x.a);
    const u64 width = std::bit_width(x.IsSigned() && value >> 63 ? ~value : value);
    return width != 0 && x.form.variant ? x.form.type.bits - width : width - 1;
  });
}

void DecodeReverse(Statement& s) {
  s.form.type = s.TakeType("b32 b64");
  s.Uniform(1);
  Lanewise(s, [](Lane x) {
    u64 reversed = 0;
    for (int bit = 0; bit < x.form.type.bits; bit++) reversed = reversed << 1 | (x.a >> bit & 1);
    return reversed;
  });
}

void DecodeExtract(Statement& s) {
  s.form.type = s.TakeType("u32 u64 s32 s64");
  s.Uniform(1);
  s.Source(kU32);
  s.Source(kU32);
  Lanewise(s, [](Lane x) -> u64 {
    const u64 position = x.b & 255;
    const int length = std::min(static_cast<int>(x.c & 255), 64);
    if (length == 0) return 0;
    if (!x.IsSigned()) return position < 64 ? x.a >> position & LowBits(length) : 0;
    return x.form.type.WithBits(length).Extend(static_cast<i64>(x.Extend(x.a)) >> std::min<u64>(position, 63));
  });
}

void DecodeInsert(Statement& s) {
  s.form.type = s.TakeType("b32 b64");
  s.Uniform(2);
  s.Source(kU32);
  s.Source(kU32);
  Lanewise(s, [](Lane x) {
    const u64 position = x.c & 255;
    if (position >= 64) return x.b;
    const u64 field = LowBits(x.d & 255) << position;
    return (x.b & ~field) | (x.a << position & field);
  });
}

u64 PermuteBytes(u64 a, u64 b, u64 selectors) {
  const u64 bytes = b << 32 | a;
  u64 result = 0;
  for (int i = 0; i < 4; i++) result |= (bytes >> 8 * (selectors >> 4 * i & 7) & 255) << 8 * i;
  if ((selectors & 0x8888) == 0) return result;
  for (int i = 0; i < 4; i++) {
    const u64 byte = u64{255} << 8 * i;
    if (selectors >> 4 * i & 8) result = result >> 8 * i & 128 ? result | byte : result & ~byte;
  }
  return result;
}

void DecodePermute(Statement& s) {
  static constexpr u16 kModeSelectors[6][4] = {{0x3210, 0x4321, 0x5432, 0x6543}, {0x5670, 0x6701, 0x7012, 0x0123},
                                               {0x0000, 0x1111, 0x2222, 0x3333}, {0x3210, 0x3211, 0x3222, 0x3333},
                                               {0x0000, 0x1110, 0x2210, 0x3210}, {0x1010, 0x3232, 0x1010, 0x3232}};
  const int mode = s.TakeOneOf("f4e b4e rc8 ecl ecr rc16");
  s.form.type = s.TakeType("b32");
  s.Uniform(3);
  if (mode < 0) return Lanewise(s, [](Lane x) { return PermuteBytes(x.a, x.b, x.c); });
  s.form.mode = mode;
  Lanewise(s, [](Lane x) { return PermuteBytes(x.a, x.b, kModeSelectors[x.form.mode][x.c & 3]); });
}

}  // namespace

std::span<const Opcode> BitOpcodes() {
  static constexpr Opcode kOpcodes[] = {
      {"and", DecodeLogic},       {"or", DecodeLogic},        {"xor", DecodeLogic},    {"not", DecodeLogic},
      {"cnot", DecodeLogic},      {"lop3", DecodeTruthTable}, {"shl", DecodeShift},    {"shr", DecodeShift},
      {"shf", DecodeFunnelShift}, {"bmsk", DecodeBitMask},    {"szext", DecodeExtend}, {"popc", DecodeCount},
      {"clz", DecodeCount},       {"bfind", DecodeFind},      {"brev", DecodeReverse}, {"bfe", DecodeExtract},
      {"bfi", DecodeInsert},      {"prmt", DecodePermute},
  };
  return kOpcodes;
}

}  // namespace software_device
