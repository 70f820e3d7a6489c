#include "cpu/kernels.h"

#include <stdexcept>
#include <string>

namespace ortzip::cpu {

const std::vector<const Kernels*>& SupportedKernels() {
  static const auto supported = [] {
    std::vector<const Kernels*> tables;
#if defined(__x86_64__)
    // These also check that the operating system saves the wide registers.
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")) tables.push_back(&kAvx512Kernels);
      tables.push_back(&kAvx2Kernels);
    }
#elif defined(__aarch64__)
    tables.push_back(&kNeonKernels);
#endif
    tables.push_back(&kPortableKernels);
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

const Kernels* FindBFloat16Kernels([[maybe_unused]] const Kernels& exact) {
#if defined(__x86_64__)
  if (&exact == &kAvx512Kernels && __builtin_cpu_supports("avx512bf16")) return &kAvx512BFloat16Kernels;
#endif
  return nullptr;
}

}  // namespace ortzip::cpu
