#pragma once

#include "cpu/kernel/decoupled.h"
#include "cpu/kernel/fused.h"
#include "cpu/kernels.h"

namespace ortzip::cpu::kernel {

template <class V>
consteval Kernels MakeTable(const char* name, decltype(Kernels::round) round = nullptr) noexcept {
  return {name, Decoder<V>::kParts, kTileWords<V>, V::kRows / 2, round, Fused<V>, DecodePanel<V>, MultiplyPanel<V>};
}

}  // namespace ortzip::cpu::kernel
