// mov, cvt, and the conversions between address spaces.
#include <algorithm>
#include <cmath>

#include "isa/decoders.h"
#include "isa/floats.h"
#include "isa/lanewise.h"
#include "isa/memory_access.h"
#include "machine/addresses.h"

namespace software_device {
namespace {

void Unpack(const Instruction& in, Warp& warp, Mask mask) {
  const int bits = in.form.source_type.bits;
  for (const int lane : SetBits{mask}) {
    const u64 whole = warp[in.sources[0]][lane];
    for (int i = 0; i < in.destination_count; i++)
      warp[in.destinations[i]][lane] = whole >> i * bits % 64 & LowBits(bits);
  }
}

// The number of parts if the next operand is a vector, else 0.
int CountParts(Statement& s) {
  const int count = static_cast<int>(s.PeekOperand().items.size());
  if (count == 0) return 0;
  const Type whole = s.form.type;
  s.RefuseIf(whole.kind != Type::kBits || (count != 2 && count != 4) || whole.bits < 8 * count, "wrong vector length");
  s.form.source_type = whole.WithBits(whole.bits / count);
  return count;
}

void DecodeMove(Statement& s) {
  s.form.type = s.TakeType("pred b16 b32 b64 u16 u32 u64 s16 s32 s64 f32 f64");
  if (const int parts = CountParts(s)) {
    s.Destinations(parts, s.form.source_type);
    s.Source(s.form.type);
    s.instruction.run = Unpack;
    return;
  }
  s.Destination(s.form.type);
  if (const int parts = CountParts(s)) {
    s.Sources(parts, s.form.source_type);
    return Lanewise(s, [](Lane x) {
      const int bits = x.form.source_type.bits;
      return x.a | (x.b | (x.c | x.d << bits) << bits) << bits;
    });
  }
  s.SourceOrAddress(s.form.type);
  Lanewise(s, [](Lane x) { return x.a; });
}

__int128_t IntegerValue(u64 bits, Type type) {
  const u64 extended = type.Extend(bits);
  return type.kind == Type::kSigned ? __int128_t{static_cast<i64>(extended)} : __int128_t{extended};
}

u64 ClampToType(__int128_t value, Type type) {
  const bool is_signed = type.kind == Type::kSigned;
  const __int128_t highest = LowBits(type.bits - is_signed);
  return static_cast<u64>(std::clamp<__int128_t>(value, is_signed ? -highest - 1 : 0, highest));
}

// In cvt, .ftz applies to f32 values alone.
double ReadSource(u64 bits, const Form& form) {
  return form.source_type == kF32 ? ReadFloat(bits, kF32, form) : ToDouble(bits, form.source_type);
}

u64 WriteResult(double value, Form form) {
  const Type type = form.type.Element();
  form.flush &= type == kF32;
  const u64 bits = WriteFloat(value, type, form);
  const bool is_clamped = form.variant && std::isinf(ToDouble(bits, type));  // .satfinite
  return is_clamped ? FromDouble(std::copysign(0x1p200, value), type, Rounding::kTowardZero) : bits;
}

void IntegerToInteger(Statement& s) {
  if (!s.form.saturate) return Lanewise(s, [](Lane x) { return x.Extend(x.form.source_type.Extend(x.a)); });
  Lanewise(s, [](Lane x) { return ClampToType(IntegerValue(x.a, x.form.source_type), x.form.type); });
}

void IntegerToFloat(Statement& s) {
  const bool is_inexact_double = s.form.type == kF64 && s.form.source_type.bits == 64;
  s.form.rounding = static_cast<Rounding>(s.RequireOneOf(is_inexact_double ? "rn" : "rn rz rm rp"));
  Lanewise(s, [](Lane x) {
    const __int128_t value = IntegerValue(x.a, x.form.source_type);
    const double high = static_cast<double>(static_cast<i64>(value >> 32)) * 0x1p32, low = static_cast<u32>(value);
    return WriteResult(x.form.type == kF64 ? high + low : AddRoundedToOdd(high, low), x.form);
  });
}

// Out-of-range values saturate. A NaN gives 0, or the top bit alone when either type has 64 bits.
void FloatToInteger(Statement& s) {
  s.form.rounding = static_cast<Rounding>(s.RequireOneOf("rni rzi rmi rpi"));
  Lanewise(s, [](Lane x) -> u64 {
    const double value = RoundToIntegral(ReadSource(x.a, x.form), x.form.rounding);
    const Type type = x.form.type;
    if (std::isnan(value))
      return type.bits == 64 || x.form.source_type == kF64 ? x.Extend(u64{1} << (type.bits - 1)) : 0;
    return ClampToType(static_cast<__int128_t>(std::clamp(value, -0x1p65, 0x1p65)), type);
  });
}

void FloatToFloat(Statement& s) {
  const Type to = s.form.type.Element(), from = s.form.source_type;
  if (const int integral = to == from ? s.TakeOneOf("rni rzi rmi rpi") : -1; integral >= 0) {
    s.form.rounding = static_cast<Rounding>(integral);
    return Lanewise(
        s, [](Lane x) { return WriteResult(RoundToIntegral(ReadSource(x.a, x.form), x.form.rounding), x.form); });
  }
  if (from == kF32 && (to.bits == 16 || to == kTF32)) {
    s.form.relu = s.Take("relu");
    s.form.variant = s.Take("satfinite");
    if (s.form.relu || s.form.variant) s.Needs(80, s.form.variant ? 81 : 70);
  }
  if (to == kTF32 && s.Take("rna")) {
    s.form.rounding = Rounding::kNearestAway;
  } else if (to != from && to.bits <= from.bits) {
    if (to == kTF32) s.Needs(90, 78);
    const bool has_two_roundings = s.form.type.is_pair || to == kTF32 || s.form.relu || s.form.variant;
    s.form.rounding = static_cast<Rounding>(s.RequireOneOf(has_two_roundings ? "rn rz" : "rn rz rm rp"));
    if (to == kBF16 && s.form.rounding > Rounding::kTowardZero) s.Needs(90, 78);
  }
  if (!s.form.type.is_pair) return Lanewise(s, [](Lane x) { return WriteResult(ReadSource(x.a, x.form), x.form); });
  s.Source(from);
  Lanewise(s, [](Lane x) {
    return WriteResult(ReadSource(x.a, x.form), x.form) << 16 | WriteResult(ReadSource(x.b, x.form), x.form);
  });
}

void DecodeConvert(Statement& s) {
  const std::string scalars = "u8 u16 u32 u64 s8 s16 s32 s64 f16 bf16 f32 f64";
  const Type to = s.form.type = s.TakeType(scalars + " f16x2 bf16x2 tf32");
  const bool only_from_single = to.is_pair || to == kTF32;
  const Type from = s.form.source_type = s.TakeType(only_from_single ? "f32" : scalars);
  const bool has_bfloat = to == kBF16 || from == kBF16, has_single = to == kF32 || from == kF32;
  if (only_from_single) s.Needs(80, 70);
  if (has_bfloat) has_single ? s.Needs(80, from == kBF16 ? 71 : 70) : s.Needs(90, 78);
  s.form.flush = has_single && !only_from_single && s.Take("ftz");
  if (has_bfloat && s.form.flush) s.Needs(90, 78);
  s.form.saturate = !has_bfloat && !only_from_single && s.Take("sat");
  s.Destination(to, to.kind == Type::kBFloat || only_from_single ? Statement::kExact : Statement::kOrWider);
  s.SourceOrAddress(from, from == kBF16 ? Statement::kExact : Statement::kOrWider);
  if (from.IsInteger()) return to.IsInteger() ? IntegerToInteger(s) : IntegerToFloat(s);
  to.IsInteger() ? FloatToInteger(s) : FloatToFloat(s);
}

void BindSpace(Statement& s) {
  const Space space = TakeSpace(s);
  s.RefuseIf(space == Space::kGeneric, "missing state space");
  s.form.mode = static_cast<u8>(space);
}

void DecodeConvertAddress(Statement& s) {
  BindSpace(s);
  s.form.variant = s.Take("to");
  s.Destination(s.TakeType("u64"));
  s.SourceOrAddress(kU64);
  Lanewise(s, [](Lane x) {
    const u64 base = GenericBase(static_cast<Space>(x.form.mode));
    return x.form.variant ? x.a - base : x.a + base;
  });
}

void DecodeIsSpace(Statement& s) {
  BindSpace(s);
  s.RefuseIf(static_cast<Space>(s.form.mode) == Space::kConstant, "unsupported state space");
  s.Destination(kPred);
  s.Source(kU64);
  Lanewise(s, [](Lane x) { return SpaceOf(x.a) == static_cast<Space>(x.form.mode); });
}

}  // namespace

std::span<const Opcode> ConversionOpcodes() {
  static constexpr Opcode kOpcodes[] = {
      {"mov", DecodeMove}, {"cvt", DecodeConvert}, {"cvta", DecodeConvertAddress}, {"isspacep", DecodeIsSpace}};
  return kOpcodes;
}

}  // namespace software_device
