#include "cuda/driver.h"

#include <stdexcept>
#include <string>

#include "cuda/shared_library.h"

namespace ortzip::cuda {
namespace {

#ifdef _WIN32
constexpr const char* kLibrary = "nvcuda.dll";
#else
constexpr const char* kLibrary = "libcuda.so.1";
#endif

Driver Load() {
  const SharedLibrary library({kLibrary}, "NVIDIA's driver was not found. Install it, or use the CPU provider.");
  Driver driver{};
  library.Bind(driver.cuGetErrorString, "cuGetErrorString");
  library.Bind(driver.cuDriverGetVersion, "cuDriverGetVersion");
  library.Bind(driver.cuDeviceGet, "cuDeviceGet");
  library.Bind(driver.cuDeviceGetName, "cuDeviceGetName");
  library.Bind(driver.cuDeviceGetAttribute, "cuDeviceGetAttribute");
  library.Bind(driver.cuDevicePrimaryCtxRetain, "cuDevicePrimaryCtxRetain");
  library.Bind(driver.cuDevicePrimaryCtxRelease, "cuDevicePrimaryCtxRelease_v2");
  library.Bind(driver.cuCtxPushCurrent, "cuCtxPushCurrent_v2");
  library.Bind(driver.cuCtxPopCurrent, "cuCtxPopCurrent_v2");
  library.Bind(driver.cuModuleLoadDataEx, "cuModuleLoadDataEx");
  library.Bind(driver.cuModuleUnload, "cuModuleUnload");
  library.Bind(driver.cuModuleGetFunction, "cuModuleGetFunction");
  library.Bind(driver.cuFuncSetAttribute, "cuFuncSetAttribute");
  library.Bind(driver.cuLaunchKernel, "cuLaunchKernel");
  library.Bind(driver.cuMemAlloc, "cuMemAlloc_v2");
  library.Bind(driver.cuMemFree, "cuMemFree_v2");
  library.Bind(driver.cuMemcpyHtoDAsync, "cuMemcpyHtoDAsync_v2");
  library.Bind(driver.cuMemcpyDtoH, "cuMemcpyDtoH_v2");
  library.Bind(driver.cuMemcpyDtoHAsync, "cuMemcpyDtoHAsync_v2");
  library.Bind(driver.cuStreamCreate, "cuStreamCreate");
  library.Bind(driver.cuStreamDestroy, "cuStreamDestroy_v2");
  library.Bind(driver.cuStreamIsCapturing, "cuStreamIsCapturing");
  library.Bind(driver.cuStreamSynchronize, "cuStreamSynchronize");

  int (*cuInit)(unsigned flags) = nullptr;
  library.Bind(cuInit, "cuInit");
  driver.Check(cuInit(0), "starting");
  return driver;
}

}  // namespace

const Driver& Driver::Get() {
  static const Driver driver = Load();
  return driver;
}

void Driver::Check(int result, const char* doing) const {
  if (result == 0) return;
  const char* text = nullptr;
  if (cuGetErrorString(result, &text) != 0) text = "unknown error";
  throw std::runtime_error("CUDA error " + std::to_string(result) + " (" + text + ") while " + doing + ".");
}

CurrentContext::CurrentContext(Context context) {
  driver_.Check(driver_.cuCtxPushCurrent(context), "selecting the device");
}

CurrentContext::~CurrentContext() {
  // After a push, this fails only if the driver is shutting down.
  Context popped = nullptr;
  driver_.cuCtxPopCurrent(&popped);
}

}  // namespace ortzip::cuda
