set(sets "")

# instruction_set(TABLE [NEEDS feature...] [OPTIONS flag...]): compiles the file of that name, in lower case, for those
# features, and offers its kTABLEKernels on a processor that has them. Of two that a processor has, the first is chosen.
function(instruction_set table)
  cmake_parse_arguments(PARSE_ARGV 1 "" "" "" "NEEDS;OPTIONS")
  string(TOLOWER "${table}.cpp" file)
  list(TRANSFORM _NEEDS PREPEND -m OUTPUT_VARIABLE flags)
  target_sources(ortzip_cpu PRIVATE "${file}")
  set_property(SOURCE "${file}" TARGET_DIRECTORY ortzip_cpu PROPERTY COMPILE_OPTIONS ${flags} ${_OPTIONS})

  # These also check that the operating system saves the wide registers.
  list(TRANSFORM _NEEDS REPLACE ".+" "__builtin_cpu_supports(\"\\0\")")
  list(JOIN _NEEDS " && " condition)
  if(NOT condition)
    set(condition true)
  endif()
  set(sets "${sets}ORTZIP_INSTRUCTION_SET(k${table}Kernels, ${condition})\n" PARENT_SCOPE)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$")
  # GCC 12 takes the deliberately undefined vectors in its own AVX-512 header for mistakes.
  instruction_set(Avx512 NEEDS avx2 fma avx512f avx512bw OPTIONS -mavx512bf16
    "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>" "$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>")
  instruction_set(Avx2 NEEDS avx2 fma)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64|ARM64)$")
  instruction_set(Neon)
endif()
instruction_set(Portable)

file(CONFIGURE OUTPUT instruction_sets.inc CONTENT "${sets}")
target_include_directories(ortzip_cpu PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
