find_package(OpenMP REQUIRED)

add_executable(microbench dense_gemv.cpp microbench.cpp)
target_link_libraries(microbench PRIVATE ortzip_cpu OpenMP::OpenMP_CXX)
# The peer gets every advantage: this processor's own instructions, and freedom in how it sums.
set_source_files_properties(dense_gemv.cpp PROPERTIES COMPILE_OPTIONS "-march=native;-ffp-contract=fast")
