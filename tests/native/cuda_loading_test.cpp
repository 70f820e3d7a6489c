// The messages for a machine or a build that lacks something. ORT's CUDA provider would not load there either, so no
// session can show them.
#include <gtest/gtest.h>

#include <functional>

#include "cuda/device.h"
#include "cuda/embedded_ptx.h"
#include "cuda/shared_library.h"

// What embed.cmake writes in a build without kernels.
const char ortzip::cuda::kEmbeddedPtx[] = "";

namespace ortzip::cuda {
namespace {

std::string Refusal(const std::function<void()>& attempt) {
  try {
    attempt();
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  return "";
}

bool IsInstalled(std::initializer_list<const char*> names) {
  return Refusal([names] { SharedLibrary(names, "missing"); }).empty();
}

TEST(CudaLoading, ABuildWithoutKernelsSaysSo) {
  EXPECT_TRUE(Refusal([] { Device::Open(0); }).starts_with("this build of OrtZipServ has no CUDA kernels"));
}

TEST(CudaLoading, AMissingDriverIsNamed) {
  if (IsInstalled({"libcuda.so.1"})) GTEST_SKIP() << "The driver is installed.";
  EXPECT_TRUE(Refusal([] { Driver::Get(); }).starts_with("NVIDIA's driver was not found"));
}

TEST(CudaLoading, AMissingCublasIsNamed) {
  if (IsInstalled({"libcublas.so.13", "libcublas.so.12"})) GTEST_SKIP() << "cuBLAS is installed.";
  EXPECT_TRUE(Refusal([] { Blas(); }).starts_with("cuBLAS 13 or 12 was not found"));
}

TEST(CudaLoading, ALaterNameServes_AndAMissingFunctionIsNamed) {
  const SharedLibrary library({"libm.so.1000", "libm.so.6"}, "missing");
  double (*function)(double) = nullptr;
  library.Bind(function, "cbrt");
  EXPECT_DOUBLE_EQ(function(8), 2);
  EXPECT_TRUE(Refusal([&] { library.Bind(function, "cuInit"); }).starts_with("libm.so.6 has no cuInit"));
}

}  // namespace
}  // namespace ortzip::cuda
