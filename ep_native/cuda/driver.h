// The part of the CUDA driver API that we call, declared here so that the build needs no toolkit.
#pragma once

#include <cstddef>

namespace ortzip::cuda {

using Context = struct CUctx_st*;
using Function = struct CUfunc_st*;
using Module = struct CUmod_st*;
using Stream = struct CUstream_st*;

// CUdevice_attribute
enum class DeviceAttribute {
  kClockKhz = 13,
  kSmCount = 16,
  kMemoryClockKhz = 36,
  kBusBits = 37,
  kL2Bytes = 38,
  kMajor = 75,
  kMinor = 76,
  kSharedBytesPerSm = 81
};
// CUfunction_attribute
enum class FunctionAttribute { kMaxDynamicSharedBytes = 8 };
// CUjit_option
enum class JitOption { kErrorLog = 5, kErrorLogBytes = 6 };

// Each function returns a CUresult. A CUdevice is an int, and a CUdeviceptr is passed as a pointer is.
struct Driver {
  // Loads and initialises the driver on the first call. Throws std::runtime_error.
  static const Driver& Get();

  // Throws std::runtime_error unless `result` is success.
  void Check(int result, const char* doing) const;

  int (*cuGetErrorString)(int result, const char** text);
  int (*cuDriverGetVersion)(int* version);
  int (*cuDeviceGet)(int* device, int ordinal);
  int (*cuDeviceGetName)(char* name, int length, int device);
  int (*cuDeviceGetAttribute)(int* value, DeviceAttribute attribute, int device);
  int (*cuDevicePrimaryCtxRetain)(Context* context, int device);
  int (*cuDevicePrimaryCtxRelease)(int device);
  int (*cuCtxPushCurrent)(Context context);
  int (*cuCtxPopCurrent)(Context* context);
  int (*cuModuleLoadDataEx)(Module* module, const void* image, unsigned option_count, JitOption* options,
                            void** values);
  int (*cuModuleUnload)(Module module);
  int (*cuModuleGetFunction)(Function* function, Module module, const char* name);
  int (*cuFuncSetAttribute)(Function function, FunctionAttribute attribute, int value);
  int (*cuLaunchKernel)(Function function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                        unsigned block_y, unsigned block_z, unsigned shared_bytes, Stream stream, void** parameters,
                        void** extra);
  int (*cuMemAlloc)(void** address, size_t bytes);
  int (*cuMemFree)(void* address);
  int (*cuMemcpyHtoDAsync)(void* to, const void* from, size_t bytes, Stream stream);
  int (*cuMemcpyDtoH)(void* to, const void* from, size_t bytes);
  int (*cuMemcpyDtoHAsync)(void* to, const void* from, size_t bytes, Stream stream);
  int (*cuStreamCreate)(Stream* stream, unsigned flags);
  int (*cuStreamDestroy)(Stream stream);
  int (*cuStreamIsCapturing)(Stream stream, int* status);
  int (*cuStreamSynchronize)(Stream stream);
};

// Makes a context current on this thread for a scope. With a user's stream, ORT does not.
class CurrentContext {
 public:
  explicit CurrentContext(Context context);
  CurrentContext(const CurrentContext&) = delete;
  CurrentContext& operator=(const CurrentContext&) = delete;
  ~CurrentContext();

 private:
  const Driver& driver_ = Driver::Get();
};

}  // namespace ortzip::cuda
