add_library(ortzip_format STATIC
  format/blob.cpp
  format/checksum.cpp
  format/encoder.cpp
  format/source.cpp
)
target_include_directories(ortzip_format PUBLIC .)

add_library(ortzip_cpu STATIC
  cpu/elements.cpp
  cpu/gather.cpp
  cpu/kernels.cpp
  cpu/matmul.cpp
  cpu/moe/moe.cpp
  cpu/split.cpp
)
target_link_libraries(ortzip_cpu PUBLIC ortzip_format)
add_subdirectory(cpu/isa)

add_subdirectory(cuda)

if(NOT ORT_INCLUDE_DIR)
  return()
endif()

add_library(ortzipserv SHARED
  ort/api.cpp
  ort/blob_input.cpp
  ort/cpu_ops.cpp
  ort/cpu_runner.cpp
  ort/cuda_blob_input.cpp
  ort/cuda_ops.cpp
  ort/custom_op.cpp
  ort/moe_schema.cpp
  ort/provider/factory.cpp
  ort/provider/gemm.cpp
  ort/provider/linear_kernel.cpp
  ort/provider/provider.cpp
  ort/provider/weight.cpp
  ort/register.cpp
  ort/schema.cpp
  ort/settings.cpp
)
target_include_directories(ortzipserv SYSTEM PRIVATE "${ORT_INCLUDE_DIR}")
target_link_libraries(ortzipserv PRIVATE ortzip_cpu ortzip_cuda_host ortzip_cuda_kernels)
file(STRINGS "${PROJECT_SOURCE_DIR}/Directory.Build.props" version REGEX "<Version>")
string(REGEX REPLACE ".*<Version>(.*)</Version>.*" "\\1" version "${version}")
target_compile_definitions(ortzipserv PRIVATE ORTZIP_VERSION="${version}")
# Log lines name their source files, and the library must not depend on where those lay.
target_compile_options(ortzipserv PRIVATE "-fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=" "-fmacro-prefix-map=${ORT_INCLUDE_DIR}/=")
target_precompile_headers(ortzipserv PRIVATE ort/api.h)
set_target_properties(ortzipserv PROPERTIES
  LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}"
  RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}"
)
if(WIN32)
  # Without the prefix, Windows would take this file and the assembly OrtZipServ.dll for one.
  set_target_properties(ortzipserv PROPERTIES PREFIX lib)
  target_link_options(ortzipserv PRIVATE -static "LINKER:--no-insert-timestamp")
else()
  # nodelete: ORT unloads the library with the session options, which a session may outlive.
  set(exports "${CMAKE_CURRENT_SOURCE_DIR}/ort/exports.map")
  target_link_options(ortzipserv PRIVATE "LINKER:--version-script=${exports}" "LINKER:-z,nodelete")
  set_target_properties(ortzipserv PROPERTIES LINK_DEPENDS "${exports}")
  if(NOT ORTZIP_SANITIZE)
    # libgcc is shared, as ORT's is: the static one's unwinder would need the glibc that it was built for.
    target_link_options(ortzipserv PRIVATE -static-libstdc++ "LINKER:--no-undefined,--gc-sections")
    include("${PROJECT_SOURCE_DIR}/cmake/glibc-floor.cmake")
    ortzip_link_for_old_glibc(ortzipserv)
  endif()
endif()
