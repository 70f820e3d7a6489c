#include "cpu/kernels.h"

#include <stdexcept>
#include <string>

namespace ortzip::cpu {

// isa/CMakeLists.txt writes the list of this build's instruction sets.
#define ORTZIP_INSTRUCTION_SET(table, is_supported) extern const Kernels table;
#include "instruction_sets.inc"
#undef ORTZIP_INSTRUCTION_SET

const std::vector<const Kernels*>& SupportedKernels() {
  static const auto supported = [] {
    std::vector<const Kernels*> tables;
#define ORTZIP_INSTRUCTION_SET(table, is_supported) \
  if (is_supported) tables.push_back(&(table));
#include "instruction_sets.inc"
#undef ORTZIP_INSTRUCTION_SET
    return tables;
  }();
  return supported;
}

const Kernels& FindKernels(std::string_view name) {
  std::string choices = "auto";
  for (const Kernels* kernels : SupportedKernels()) {
    if (name == "auto" || name == kernels->name) return *kernels;
    choices.append(", ").append(kernels->name);
  }
  throw std::invalid_argument("this processor has no instruction set '" + std::string(name) +
                              "'. Choose one of: " + choices + ".");
}

#if defined(__x86_64__)
extern const Kernels kAvx512BFloat16Kernels;
#endif

const Kernels* FindBFloat16Kernels([[maybe_unused]] const Kernels& exact) {
#if defined(__x86_64__)
  if (&exact == &kAvx512Kernels && __builtin_cpu_supports("avx512bf16")) return &kAvx512BFloat16Kernels;
#endif
  return nullptr;
}

}  // namespace ortzip::cpu
