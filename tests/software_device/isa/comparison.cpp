// The ISA's "Comparison and Selection Instructions".
#include "isa/decoders.h"
#include "isa/floats.h"
#include "isa/lanewise.h"

namespace software_device {
namespace {

constexpr std::string_view kSelectableTypes = "b16 b32 b64 u16 u32 u64 s16 s32 s64 f32 f64";

// A comparison is the set of relations for which it holds.
enum Relation : u8 { kLess = 1, kEqual = 2, kGreater = 4, kUnordered = 8 };

template <class T>
Relation Relate(T a, T b) {
  return a < b ? kLess : a == b ? kEqual : a > b ? kGreater : kUnordered;
}

bool Holds(u64 a, u64 b, const Form& form) {
  const Type type = form.source_type.Element();
  if (type.IsFloat()) return form.mode & Relate(ReadFloat(a, type, form), ReadFloat(b, type, form));
  const u64 sign = u64{type.kind == Type::kSigned} << (type.bits - 1);
  return form.mode & Relate(a ^ sign, b ^ sign);
}

// With no .and, .or or .xor, c is 0 and the operation is .or.
bool Combine(bool result, u64 c, const Form& form) {
  const bool other = (c != 0) != form.negated;
  return form.combine == 0 ? result && other : form.combine == 1 ? result || other : result != other;
}

// Takes the comparison, then a, b and c.
void BindComparison(Statement& s, Type type) {
  static constexpr u8 kOrdered[] = {kEqual, kLess | kGreater, kLess, kLess | kEqual, kGreater, kGreater | kEqual};
  s.form.source_type = type;
  if (type.kind == Type::kBFloat) s.Needs(90, 78);
  if (type == kF32 || type.Element() == kF16) s.form.flush = s.Take("ftz");
  if (const int i = type.IsFloat() ? s.TakeOneOf("equ neu ltu leu gtu geu num nan") : -1; i >= 0) {
    s.form.mode = i < 6 ? kOrdered[i] | kUnordered : i == 6 ? kLess | kEqual | kGreater : kUnordered;
  } else if (const int j = type.kind == Type::kUnsigned ? s.TakeOneOf("lo ls hi hs") : -1; j >= 0) {
    s.form.mode = kOrdered[2 + j];
  } else {
    s.form.mode = kOrdered[s.RequireOneOf(type.kind == Type::kBits ? "eq ne" : "eq ne lt le gt ge")];
  }
  s.Source(type);
  s.Source(type);
  const int combine = s.TakeOneOf("and or xor");
  s.form.combine = combine < 0 ? 1 : combine;
  if (combine >= 0) s.NegatableSource();
}

// The second destination gets the complement or, for a pair of halves, the upper half's result.
void SetPredicates(const Instruction& in, Warp& warp, Mask mask) {
  for (const int lane : SetBits{mask}) {
    const u64 a = warp[in.sources[0]][lane], b = warp[in.sources[1]][lane], c = warp[in.sources[2]][lane];
    const bool first = Holds(a, b, in.form);
    const bool second = in.form.source_type.is_pair ? Holds(a >> 16, b >> 16, in.form) : !first;
    warp[in.destinations[0]][lane] = Combine(first, c, in.form);
    warp[in.destinations[1]][lane] = Combine(second, c, in.form);
  }
}

void DecodeSetPredicate(Statement& s) {
  const Type type = s.TakeType(std::string(kSelectableTypes) + " f16 f16x2 bf16 bf16x2");
  s.Destination(kPred);
  s.OptionalPredicateDestination();
  BindComparison(s, type);
  s.instruction.run = SetPredicates;
}

void DecodeSet(Statement& s) {
  s.form.type = s.TakeType("u32 s32 f32");
  s.Destination(s.form.type);
  BindComparison(s, s.TakeType(kSelectableTypes));
  Lanewise(s, [](Lane x) -> u64 {
    if (!Combine(Holds(x.a, x.b, x.form), x.c, x.form)) return 0;
    return x.form.type == kF32 ? FromDouble(1, kF32) : ~u64{0};
  });
}

void DecodeSelect(Statement& s) {
  s.form.type = s.TakeType(kSelectableTypes);
  s.Uniform(2);
  s.Source(kPred);
  Lanewise(s, [](Lane x) { return x.b ^ (-x.c & (x.a ^ x.b)); });
}

void DecodeSelectBySign(Statement& s) {
  s.form.type = s.TakeType(kSelectableTypes);
  s.form.source_type = s.TakeType("s32 f32");
  s.form.flush = s.form.source_type == kF32 && s.Take("ftz");
  s.form.mode = kGreater | kEqual;
  s.Uniform(2);
  s.Source(s.form.source_type);
  Lanewise(s, [](Lane x) { return Holds(x.c, 0, x.form) ? x.a : x.b; });
}

}  // namespace

std::span<const Opcode> ComparisonOpcodes() {
  static constexpr Opcode kOpcodes[] = {
      {"setp", DecodeSetPredicate}, {"set", DecodeSet}, {"selp", DecodeSelect}, {"slct", DecodeSelectBySign}};
  return kOpcodes;
}

}  // namespace software_device
