# Stand-ins for NVIDIA's libraries, built into lib/. See README.md.
cmake_minimum_required(VERSION 3.25)

set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type")

project(SoftwareDevice LANGUAGES CXX)

set(CMAKE_UNITY_BUILD ON CACHE BOOL "One unit a target, which compiles several times sooner")
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_VISIBILITY_PRESET default)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib")
add_compile_options(-Wall -Wextra -Werror -O1 -ffp-contract=off -fno-semantic-interposition)
include_directories(.)
add_custom_target(software_device)

# ONNX Runtime asks for the symbols of the runtime and of cuBLAS in a version named after their file.
function(add_stand_in name version)
  add_library(${name} SHARED ${ARGN})
  set_target_properties(${name} PROPERTIES SUFFIX .so.${version})
  target_link_options(${name} PRIVATE "LINKER:-z,nodelete,-Bsymbolic-functions")
  if(NOT name STREQUAL cuda)
    set(script "${PROJECT_BINARY_DIR}/${name}.map")
    file(CONFIGURE OUTPUT "${script}" CONTENT "lib${name}.so.${version} { global: cu*; __cuda*; local: *; };")
    target_link_options(${name} PRIVATE "LINKER:--version-script=${script}")
    target_link_libraries(${name} PUBLIC cuda)
  endif()
  add_dependencies(software_device ${name})
endfunction()

add_library(interpreter OBJECT
  isa/bits.cpp isa/collective.cpp isa/comparison.cpp isa/control.cpp isa/conversion.cpp isa/decoders.cpp
  isa/float_arithmetic.cpp isa/floats.cpp isa/integer.cpp isa/matrix.cpp isa/memory.cpp isa/memory_access.cpp
  machine/global_memory.cpp machine/launch.cpp machine/shared_memory.cpp machine/warp_scheduler.cpp
)
add_stand_in(cuda 1
  driver/activity.cpp driver/devices.cpp driver/memory.cpp driver/modules.cpp driver/state.cpp driver/streams.cpp
  fault.cpp libraries/unsupported.cpp
  ptx/control_flow.cpp ptx/parser.cpp ptx/statement.cpp ptx/symbols.cpp ptx/tokens.cpp
)
add_stand_in(cudart 13 libraries/cudart.cpp)
add_stand_in(cublas 13 libraries/cublas.cpp)
add_stand_in(cublasLt 13 libraries/cublas_lt.cpp)
add_stand_in(curand 10 libraries/curand.cpp)
target_link_libraries(cuda PRIVATE interpreter)

# To compile quickly, only arithmetic is fully optimised. The libraries never leave this machine.
foreach(target interpreter cublas)
  target_compile_options(${target} PRIVATE -O2 -march=native $<$<CXX_COMPILER_ID:GNU>:-fvect-cost-model=dynamic>)
endforeach()

# The default build has the device's own tests; the software_device target, the libraries alone.
find_package(GTest)
if(GTest_FOUND)
  enable_testing()
  add_subdirectory(tests)
endif()
