# `dotnet build` runs this for the library (see src/OrtZipServ/Native.targets); scripts/test, for the native tests.
cmake_minimum_required(VERSION 3.25)

set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type")

project(OrtZipServ LANGUAGES CXX)

set(ORT_INCLUDE_DIR "" CACHE PATH "build/native/include of Microsoft.ML.OnnxRuntime; without it, only the kernels build")
set(ORTZIP_SANITIZE "" CACHE STRING "Value for -fsanitize, such as address,undefined")
option(ORTZIP_BUILD_TESTS "Build the native tests" OFF)
option(ORTZIP_BUILD_BENCHMARKS "Build the native micro-benchmark" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

# Results are specified bit for bit, so the compiler may not fuse a multiply and an add by itself.
add_compile_options(-Wall -Wextra -Werror -ffp-contract=off)
if(ORTZIP_SANITIZE)
  # Without inlining: instrumented, the unrolled kernels would take many minutes to compile.
  add_compile_options(-fsanitize=${ORTZIP_SANITIZE} -fno-sanitize-recover=all -O0 -g1 -DORTZIP_INLINE=)
  add_link_options(-fsanitize=${ORTZIP_SANITIZE})
endif()

add_subdirectory(ep_native)
if(ORTZIP_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests/native)
endif()
if(ORTZIP_BUILD_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
