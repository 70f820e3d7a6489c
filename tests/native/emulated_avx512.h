// Included before cpu/isa/avx512.cpp, so that the shipped source runs on a processor that has only AVX2.
#pragma once

#define ORTZIP_EMULATED_INTRINSICS
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

#define kAvx512Kernels kEmulatedAvx512Kernels
