// The ISA's "Integer Arithmetic Instructions", less those on bit fields.
#include <algorithm>

#include "isa/decoders.h"
#include "isa/lanewise.h"

namespace software_device {
namespace {

constexpr std::string_view kIntegerTypes = "u16 u32 u64 s16 s32 s64";

i64 AsSigned(const Lane& x, u64 value) { return static_cast<i64>(x.Extend(value)); }
bool IsLess(const Lane& x) { return x.IsSigned() ? AsSigned(x, x.a) < AsSigned(x, x.b) : x.a < x.b; }
i64 SaturateS32(i64 value) { return std::clamp<i64>(value, INT32_MIN, INT32_MAX); }

u64 HighProduct(const Lane& x) {
  const auto widen = [&](u64 value) { return x.IsSigned() ? __int128_t{AsSigned(x, value)} : __int128_t{value}; };
  return static_cast<u64>(static_cast<__uint128_t>(widen(x.a)) * widen(x.b) >> x.form.type.bits);
}

void BindInteger(Statement& s, int sources, std::string_view types = kIntegerTypes) {
  s.form.type = s.TakeType(types);
  s.Uniform(sources);
}

void DecodeAdd(Statement& s) {
  if (s.Take("sat")) {
    BindInteger(s, 2, "s32");
    return Lanewise(s, [](Lane x) { return SaturateS32(AsSigned(x, x.a) + AsSigned(x, x.b)); });
  }
  BindInteger(s, 2);
  Lanewise(s, [](Lane x) { return x.a + x.b; });
}

void DecodeSubtract(Statement& s) {
  if (s.Take("sat")) {
    BindInteger(s, 2, "s32");
    return Lanewise(s, [](Lane x) { return SaturateS32(AsSigned(x, x.a) - AsSigned(x, x.b)); });
  }
  BindInteger(s, 2);
  Lanewise(s, [](Lane x) { return x.a - x.b; });
}

// mul is mad with c = 0.
void DecodeMultiply(Statement& s) {
  enum { kLow, kHigh, kWide };
  const int part = s.RequireOneOf("lo hi wide");
  const Type type = s.form.type = s.TakeType(part == kWide ? "u16 u32 s16 s32" : kIntegerTypes);
  const Type result = part == kWide ? type.WithBits(2 * type.bits) : type;
  s.Destination(result);
  s.Source(type);
  s.Source(type);
  if (s.Name() == "mad") s.Source(result);
  if (part == kHigh) return Lanewise(s, [](Lane x) { return HighProduct(x) + x.c; });
  Lanewise(s, [](Lane x) { return x.Extend(x.a) * x.Extend(x.b) + x.c; });
}

void DecodeMultiply24(Statement& s) {
  s.form.mode = s.RequireOneOf("lo hi");
  BindInteger(s, s.Name() == "mad24" ? 3 : 2, "u32 s32");
  Lanewise(s, [](Lane x) {
    const Type narrow = x.form.type.WithBits(24);
    return (narrow.Extend(x.a) * narrow.Extend(x.b) >> 16 * x.form.mode) + x.c;
  });
}

// Division by zero gives an unspecified value; all ones is as good as any.
void DecodeDivide(Statement& s) {
  BindInteger(s, 2);
  s.form.variant = s.Name() == "rem";
  Lanewise(s, [](Lane x) -> u64 {
    if (x.b == 0) return ~u64{0};
    if (!x.IsSigned()) return x.form.variant ? x.a % x.b : x.a / x.b;
    const i64 a = AsSigned(x, x.a), b = AsSigned(x, x.b);
    if (b == -1) return x.form.variant ? 0 : -x.a;
    return x.form.variant ? a % b : a / b;
  });
}

void DecodeMinMax(Statement& s) {
  BindInteger(s, 2);
  s.form.variant = s.Name() == "min";
  Lanewise(s, [](Lane x) { return IsLess(x) == x.form.variant ? x.a : x.b; });
}

void DecodeAbsolute(Statement& s) {
  BindInteger(s, 1, "s16 s32 s64");
  Lanewise(s, [](Lane x) { return AsSigned(x, x.a) < 0 ? -x.a : x.a; });
}

void DecodeNegate(Statement& s) {
  BindInteger(s, 1, "s16 s32 s64");
  Lanewise(s, [](Lane x) { return -x.a; });
}

void DecodeAbsoluteDifference(Statement& s) {
  BindInteger(s, 3);
  Lanewise(s, [](Lane x) { return x.c + (IsLess(x) ? x.b - x.a : x.a - x.b); });
}

void DecodeDotProduct(Statement& s) {
  s.Needs(61, 50);
  s.form.type = s.TakeType("u32 s32");
  s.form.source_type = s.TakeType("u32 s32");
  s.Uniform(3);
  Lanewise(s, [](Lane x) {
    const Type a = x.form.type.WithBits(8), b = x.form.source_type.WithBits(8);
    u64 sum = x.c;
    for (int shift = 0; shift < 32; shift += 8) sum += a.Extend(x.a >> shift) * b.Extend(x.b >> shift);
    return sum;
  });
}

}  // namespace

std::span<const Opcode> IntegerOpcodes() {
  static constexpr Opcode kOpcodes[] = {
      {"add", DecodeAdd},
      {"sub", DecodeSubtract},
      {"mul", DecodeMultiply},
      {"mad", DecodeMultiply},
      {"mul24", DecodeMultiply24},
      {"mad24", DecodeMultiply24},
      {"div", DecodeDivide},
      {"rem", DecodeDivide},
      {"min", DecodeMinMax},
      {"max", DecodeMinMax},
      {"abs", DecodeAbsolute},
      {"neg", DecodeNegate},
      {"sad", DecodeAbsoluteDifference},
      {"dp4a", DecodeDotProduct},
  };
  return kOpcodes;
}

}  // namespace software_device
