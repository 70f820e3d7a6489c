find_program(ORTZIP_DEVICE_CLANG NAMES clang++-22 clang++ REQUIRED)
set(ptx "${CMAKE_CURRENT_BINARY_DIR}/mixed_work.ptx")
add_custom_command(OUTPUT "${ptx}" DEPENDS mixed_work.h
  COMMAND "${ORTZIP_DEVICE_CLANG}" -std=c++20 -x cuda --cuda-device-only -nocudainc -nocudalib --cuda-gpu-arch=sm_80
          --cuda-feature=+ptx78 -Wno-unknown-cuda-version -Wno-pragma-once-outside-header -ffp-contract=off -O2 -S
          "${CMAKE_CURRENT_SOURCE_DIR}/mixed_work.h" -o "${ptx}"
)

add_executable(software_device_tests
  blas_test.cpp compiled_test.cpp counters_test.cpp faults_test.cpp instructions_test.cpp matrix_test.cpp
  refusals_test.cpp streams_test.cpp warp_test.cpp "${ptx}"
)
target_compile_options(software_device_tests PRIVATE -O0)
target_compile_definitions(software_device_tests PRIVATE MIXED_WORK_PTX="${ptx}")
target_link_libraries(software_device_tests PRIVATE cublas GTest::gtest_main)
add_test(NAME software_device COMMAND software_device_tests)
