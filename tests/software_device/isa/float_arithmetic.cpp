// The ISA's "Floating-Point Instructions" and "Half Precision Floating-Point Instructions". The .approx forms give
// the correctly rounded result, which is within their stated error.
#include <cmath>

#include "isa/decoders.h"
#include "isa/floats.h"
#include "isa/lanewise.h"

namespace software_device {
namespace {

constexpr std::string_view kAllFloatTypes = "f32 f64 f16 f16x2 bf16 bf16x2";

struct Reals {
  double a, b, c;
  const Form& form;
};

// Like Lanewise, on values and not bits, and on each half of a pair.
template <class Function>
void Realwise(Statement& s, Function) {
  Lanewise(s, [](Lane x) {
    const Type type = x.form.type.Element();
    u64 result = 0;
    for (int shift = 0; shift <= (x.form.type.is_pair ? 16 : 0); shift += 16) {
      const auto read = [&](u64 bits) { return ReadFloat(bits >> shift & LowBits(type.bits), type, x.form); };
      result |= WriteFloat(Function{}(Reals{read(x.a), read(x.b), read(x.c), x.form}), type, x.form) << shift;
    }
    return result;
  });
}

double Sum(double a, double b, const Form& form) {
  if (form.type == kF64) return a + b;
  // An exact zero sum is -0 only when rounding down.
  return form.rounding == Rounding::kDown ? -AddRoundedToOdd(-a, -b) : AddRoundedToOdd(a, b);
}

void BindFloat(Statement& s, int sources, std::string_view types) {
  const Type type = s.form.type = s.TakeType(types);
  if (type.kind == Type::kBFloat) s.Needs(80, 70);
  if (type.Element() == kF16) s.Needs(53, 42);
  if (type == kF32 || type.Element() == kF16) s.form.flush = s.Take("ftz");
  s.Uniform(sources);
}

// Directed rounding is implemented for f32 alone; the half types have none.
bool TakeRounding(Statement& s) {
  const int rounding = s.TakeOneOf(s.form.type == kF32 ? "rn rz rm rp" : "rn");
  if (rounding >= 0) s.form.rounding = static_cast<Rounding>(rounding);
  return rounding >= 0;
}

void TakeSaturation(Statement& s) {
  if (s.form.type == kF32 || s.form.type.Element() == kF16) s.form.saturate = s.Take("sat");
}

void DecodeBinary(Statement& s) {
  BindFloat(s, 2, kAllFloatTypes);
  if (s.form.type.kind == Type::kBFloat) s.Needs(90, 78);
  TakeRounding(s);
  TakeSaturation(s);
  if (s.Name() == "mul") return Realwise(s, [](Reals x) { return x.a * x.b; });
  s.form.variant = s.Name() == "sub";
  Realwise(s, [](Reals x) { return Sum(x.a, x.form.variant ? -x.b : x.b, x.form); });
}

void DecodeFusedMultiplyAdd(Statement& s) {
  BindFloat(s, 3, s.Name() == "mad" ? "f32 f64" : kAllFloatTypes);
  s.RefuseIf(!TakeRounding(s), "missing or unsupported rounding");
  s.form.relu = s.form.type.Element().bits == 16 && s.Take("relu");
  s.form.relu ? s.Needs(80, 70) : TakeSaturation(s);
  Realwise(s, [](Reals x) { return x.form.type == kF64 ? std::fma(x.a, x.b, x.c) : Sum(x.a * x.b, x.c, x.form); });
}

void DecodeQuotient(Statement& s) {
  const bool is_division = s.Name() == "div";
  BindFloat(s, is_division ? 2 : 1, "f32 f64");
  const bool is_approximate = s.form.type == kF32 && s.TakeOneOf(is_division ? "approx full" : "approx") >= 0;
  s.RefuseIf(!is_approximate && !TakeRounding(s), "missing or unsupported rounding");
  if (is_division) return Realwise(s, [](Reals x) { return x.a / x.b; });
  s.form.variant = s.Name() == "rcp";
  Realwise(s, [](Reals x) { return x.form.variant ? 1 / x.a : std::sqrt(x.a); });
}

void DecodeTranscendental(Statement& s) {
  static constexpr std::pair<std::string_view, double (*)(double)> kFunctions[] = {
      {"rsqrt", [](double v) { return 1 / std::sqrt(v); }}, {"sin", [](double v) { return std::sin(v); }},
      {"cos", [](double v) { return std::cos(v); }},        {"lg2", [](double v) { return std::log2(v); }},
      {"ex2", [](double v) { return std::exp2(v); }},       {"tanh", [](double v) { return std::tanh(v); }}};
  const bool has_half_forms = s.Name() == "ex2" || s.Name() == "tanh";
  s.Require("approx");
  BindFloat(s, 1, has_half_forms ? "f32 f16 f16x2" : s.Name() == "rsqrt" ? "f32 f64" : "f32");
  if (s.Name() == "tanh" || s.form.type.Element() == kF16) s.Needs(75, 70);
  while (kFunctions[s.form.mode].first != s.Name()) s.form.mode++;
  Realwise(s, [](Reals x) { return kFunctions[x.form.mode].second(x.a); });
}

void DecodeSign(Statement& s) {
  BindFloat(s, 1, kAllFloatTypes);
  s.form.variant = s.Name() == "neg";
  Realwise(s, [](Reals x) { return x.form.variant ? -x.a : std::fabs(x.a); });
}

void DecodeCopySign(Statement& s) {
  s.form.type = s.TakeType("f32 f64");
  s.Uniform(2);
  Lanewise(s, [](Lane x) { return x.a ^ ((x.a ^ x.b) & LowBits(x.form.type.bits - 1)); });
}

// A NaN loses to a number unless .NaN is given, and -0 is below +0.
void DecodeExtreme(Statement& s) {
  BindFloat(s, 2, kAllFloatTypes);
  s.form.mode = s.Name() == "min";
  s.form.variant = s.form.type != kF64 && s.Take("NaN");
  if (s.form.variant || s.form.type.Element() == kF16) s.Needs(80, 70);
  Realwise(s, [](Reals x) -> double {
    if (std::isnan(x.a) || std::isnan(x.b)) return x.form.variant ? NAN : std::isnan(x.a) ? x.b : x.a;
    const bool is_less = x.a == x.b ? std::signbit(x.a) : x.a < x.b;
    return is_less == (x.form.mode == 1) ? x.a : x.b;
  });
}

void DecodeTest(Statement& s) {
  s.form.mode = s.RequireOneOf("finite infinite number notanumber normal subnormal");
  s.form.type = s.TakeType("f32 f64");
  s.Destination(kPred);
  s.Source(s.form.type);
  Lanewise(s, [](Lane x) {
    const double value = ToDouble(x.a, x.form.type);
    const bool is_subnormal = FlushToZero(x.a, x.form.type) != x.a;
    const bool answers[] = {std::isfinite(value),
                            std::isinf(value),
                            !std::isnan(value),
                            std::isnan(value),
                            std::isfinite(value) && !is_subnormal,
                            is_subnormal};
    return answers[x.form.mode];
  });
}

}  // namespace

std::span<const Opcode> FloatOpcodes() {
  static constexpr Opcode kOpcodes[] = {
      {"add", DecodeBinary},
      {"sub", DecodeBinary},
      {"mul", DecodeBinary},
      {"fma", DecodeFusedMultiplyAdd},
      {"mad", DecodeFusedMultiplyAdd},
      {"div", DecodeQuotient},
      {"rcp", DecodeQuotient},
      {"sqrt", DecodeQuotient},
      {"rsqrt", DecodeTranscendental},
      {"sin", DecodeTranscendental},
      {"cos", DecodeTranscendental},
      {"lg2", DecodeTranscendental},
      {"ex2", DecodeTranscendental},
      {"tanh", DecodeTranscendental},
      {"abs", DecodeSign},
      {"neg", DecodeSign},
      {"copysign", DecodeCopySign},
      {"min", DecodeExtreme},
      {"max", DecodeExtreme},
      {"testp", DecodeTest},
  };
  return kOpcodes;
}

}  // namespace software_device
