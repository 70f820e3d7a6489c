cmake_minimum_required(VERSION 3.25)
project(Host LANGUAGES CXX)

add_executable(host host.cpp)
target_compile_features(host PRIVATE cxx_std_20)
target_compile_options(host PRIVATE -Wall -Wextra -Werror)
target_include_directories(host SYSTEM PRIVATE "${ORT_INCLUDE_DIR}")
target_link_libraries(host PRIVATE ${CMAKE_DL_LIBS} $<$<PLATFORM_ID:Windows>:-static>)
