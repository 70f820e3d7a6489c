# The kernels are compiled to PTX and embedded as text. PTX is the same for every host, so a cross build does the same.
set(ORTZIP_CUDA_KERNELS AUTO CACHE STRING "Build the CUDA kernels: ON, OFF, or AUTO for if there is a compiler")
find_program(ORTZIP_CUDA_COMPILER NAMES clang++-22 clang++ nvcc NO_CMAKE_FIND_ROOT_PATH DOC "clang++ or nvcc")

set(ptx "")
if(ORTZIP_CUDA_KERNELS AND ORTZIP_CUDA_COMPILER)
  set(ptx "${CMAKE_CURRENT_BINARY_DIR}/kernels.ptx")
  cmake_path(GET ORTZIP_CUDA_COMPILER STEM compiler)
  if(compiler STREQUAL "nvcc")
    set(options -arch=compute_80 -ptx)
  else()
    # PTX 7.0 came with sm_80, so every driver loads it. The path keeps clang from finding, and judging, a toolkit.
    set(options -x cuda --cuda-device-only -nocudainc -nocudalib "--cuda-path=${CMAKE_CURRENT_BINARY_DIR}"
      --cuda-gpu-arch=sm_80 -Xclang -target-feature -Xclang +ptx70
      -fno-strict-aliasing -Wall -Wextra -O3 -S)
    # 32-bit addresses for shared memory save instructions. Older compilers may fail on the option.
    execute_process(COMMAND "${ORTZIP_CUDA_COMPILER}" -dumpversion OUTPUT_VARIABLE version)
    if(version VERSION_GREATER_EQUAL 22)
      list(APPEND options -fcuda-short-ptr)
    endif()
  endif()
  file(GLOB sources CONFIGURE_DEPENDS kernels/*)
  add_custom_command(OUTPUT "${ptx}"
    COMMAND "${ORTZIP_CUDA_COMPILER}" -std=c++20 ${options} -I.. kernels/kernels.cu -o "${ptx}"
    WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
    DEPENDS ${sources} arguments.h moe_arguments.h ../format/layout.h ../format/moe_form.h
    VERBATIM
  )
elseif(ORTZIP_CUDA_KERNELS STREQUAL "AUTO")
  message(WARNING "Neither clang++ nor nvcc was found, so this build has no CUDA kernels.")
elseif(ORTZIP_CUDA_KERNELS)
  message(FATAL_ERROR "The CUDA kernels need clang++ or nvcc. Run scripts/install, or set ORTZIP_CUDA_COMPILER.")
endif()

set(embedded "${CMAKE_CURRENT_BINARY_DIR}/embedded_ptx.cpp")
add_custom_command(OUTPUT "${embedded}"
  COMMAND "${CMAKE_COMMAND}" "-DPTX=${ptx}" "-DOUTPUT=${embedded}" -P "${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake"
  DEPENDS ${ptx} embed.cmake
  VERBATIM
)

# The host code is apart so that its tests need not wait for the kernels.
add_library(ortzip_cuda_host STATIC
  blas.cpp
  device.cpp
  driver.cpp
  gather.cpp
  known_case.cpp
  matmul.cpp
  matrix.cpp
  moe.cpp
  plan.cpp
  roofline.cpp
  shared_library.cpp
)
target_link_libraries(ortzip_cuda_host PUBLIC ortzip_format PRIVATE ${CMAKE_DL_LIBS})

add_library(ortzip_cuda_kernels OBJECT "${embedded}")
target_include_directories(ortzip_cuda_kernels PRIVATE ..)
set_target_properties(ortzip_cuda_kernels PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
