#pragma once

#include "cpu/kernel/decoupled.h"
#include "cpu/kernel/fused.h"
#include "cpu/kernels.h"

namespace ortzip::cpu::kernel {

template <class V>
consteval Kernels MakeTable(const char* name) noexcept {
  return {name, V::kRows / 2, Fused<V>, DecodePanel<V>, MultiplyPanel<V>, OrderRows<V>};
}

}  // namespace ortzip::cpu::kernel
