if(CMAKE_CROSSCOMPILING)
  # Debian's GoogleTest is built for this machine only, and ships its sources for others.
  add_library(gtest STATIC /usr/src/googletest/googletest/src/gtest-all.cc /usr/src/googletest/googletest/src/gtest_main.cc)
  target_include_directories(gtest SYSTEM PUBLIC /usr/src/googletest/googletest/include /usr/src/googletest/googletest)
  target_compile_options(gtest PRIVATE -O0 -w)
  add_library(GTest::gtest_main ALIAS gtest)
else()
  find_package(GTest REQUIRED)
endif()

add_compile_options(-O0)  # for the tests alone, which then compile sooner
add_library(test_support OBJECT support.cpp)
target_link_libraries(test_support PUBLIC ortzip_cpu GTest::gtest_main)

add_executable(kernel_tests blob_test.cpp elements_test.cpp encoder_test.cpp kernels_test.cpp moe_test.cpp split_test.cpp)
target_compile_definitions(kernel_tests PRIVATE ORTZIP_GOLDEN="${PROJECT_SOURCE_DIR}/tests/golden")
target_link_libraries(kernel_tests PRIVATE test_support)
add_test(NAME kernels COMMAND kernel_tests)

if(NOT CMAKE_CROSSCOMPILING)
  add_executable(cuda_host_tests cuda_loading_test.cpp cuda_plan_test.cpp)
  target_compile_options(cuda_host_tests PRIVATE -O1)
  target_link_libraries(cuda_host_tests PRIVATE ortzip_cuda_host GTest::gtest_main)
  add_test(NAME cuda_host COMMAND cuda_host_tests)
endif()

if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64 AND NOT ORTZIP_SANITIZE)
  add_library(emulated_avx512 OBJECT ../../ep_native/cpu/isa/avx512.cpp)
  target_compile_options(emulated_avx512 PRIVATE -O1 -mavx2 -mfma -w -Wno-psabi -include "${CMAKE_CURRENT_SOURCE_DIR}/emulated_avx512.h")
  target_link_libraries(emulated_avx512 PRIVATE ortzip_format)
  set_target_properties(emulated_avx512 PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  target_link_libraries(kernel_tests PRIVATE emulated_avx512)
  target_compile_definitions(test_support PRIVATE ORTZIP_HAS_EMULATED_AVX512)

  # A processor with neither AVX2 nor the CRC instruction: nothing outside the chosen table may use them.
  find_program(QEMU_X86_64 qemu-x86_64 REQUIRED)
  add_test(NAME kernels_on_core2 COMMAND "${QEMU_X86_64}" -cpu core2duo $<TARGET_FILE:kernel_tests>
    --gtest_filter=-*Fuzz:*EveryChangedByte*)
endif()

if(TARGET ortzipserv AND ORTZIP_SANITIZE)
  # The package's library has the soname libonnxruntime.so.1, and no file of that name.
  string(REPLACE "x86_64" "x64" architecture "${CMAKE_SYSTEM_PROCESSOR}")
  string(REPLACE "aarch64" "arm64" architecture "${architecture}")
  set(runtime "${CMAKE_CURRENT_BINARY_DIR}/libonnxruntime.so.1")
  file(CREATE_LINK "${ORT_INCLUDE_DIR}/../../../runtimes/linux-${architecture}/native/libonnxruntime.so" "${runtime}" SYMBOLIC)

  add_executable(session_tests session_test.cpp)
  target_include_directories(session_tests SYSTEM PRIVATE "${ORT_INCLUDE_DIR}")
  target_compile_definitions(session_tests PRIVATE ORTZIP_LIBRARY="$<TARGET_FILE:ortzipserv>")
  target_link_libraries(session_tests PRIVATE test_support "${runtime}")
  add_dependencies(session_tests ortzipserv)
  add_test(NAME sessions COMMAND session_tests)
endif()
