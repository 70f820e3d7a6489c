#pragma once

#include <optional>
#include <string_view>

#include "lanes.h"

namespace software_device {

struct Type {
  enum Kind : u8 { kBits, kUnsigned, kSigned, kFloat, kBFloat, kTensorFloat, kPredicate };

  Kind kind = kBits;
  u8 bits = 0;  // of the whole operand
  bool is_pair = false;

  static std::optional<Type> Parse(std::string_view name);

  constexpr bool IsInteger() const { return kind == kUnsigned || kind == kSigned; }
  constexpr bool IsFloat() const { return kind == kFloat || kind == kBFloat || kind == kTensorFloat; }
  constexpr int Bytes() const { return bits / 8; }
  constexpr Type Element() const { return {kind, static_cast<u8>(is_pair ? bits / 2 : bits)}; }
  constexpr Type WithBits(int count) const { return {kind, static_cast<u8>(count)}; }

  // Widens a value to 64 bits: by its sign if the type is signed, else by zeros.
  constexpr u64 Extend(u64 value) const {
    const u64 sign = u64{kind == kSigned} << (bits - 1);
    return ((value & LowBits(bits)) ^ sign) - sign;
  }

  bool operator==(const Type&) const = default;
};

constexpr Type kPred{Type::kPredicate, 1};
constexpr Type kB32{Type::kBits, 32};
constexpr Type kB64{Type::kBits, 64};
constexpr Type kU32{Type::kUnsigned, 32};
constexpr Type kU64{Type::kUnsigned, 64};
constexpr Type kS32{Type::kSigned, 32};
constexpr Type kF16{Type::kFloat, 16};
constexpr Type kBF16{Type::kBFloat, 16};
constexpr Type kTF32{Type::kTensorFloat, 32};
constexpr Type kF32{Type::kFloat, 32};
constexpr Type kF64{Type::kFloat, 64};

inline std::optional<Type> Type::Parse(std::string_view name) {
  if (name == "pred") return kPred;
  if (name == "bf16") return kBF16;
  if (name == "tf32") return kTF32;
  if (name == "f16x2") return Type{kFloat, 32, true};
  if (name == "bf16x2") return Type{kBFloat, 32, true};
  if (name.empty() || name == "f8") return {};
  const auto kind = std::string_view("busf").find(name[0]);
  const auto width = name.substr(1);
  const u8 bits = width == "8" ? 8 : width == "16" ? 16 : width == "32" ? 32 : width == "64" ? 64 : 0;
  if (kind == std::string_view::npos || bits == 0) return {};
  return Type{static_cast<Kind>(kind), bits};
}

}  // namespace software_device
