// libcudart.so.13, as far as ONNX Runtime needs it around a graph of custom ops, on top of the driver API. The
// provider's own kernels are machine code, which the device cannot run.
#include <cstddef>
#include <map>
#include <mutex>
#include <utility>

#include "driver/api.h"
#include "fault.h"
#include "libraries/unsupported.h"

namespace software_device {
namespace {

// The start of cudaDeviceProp.
struct DeviceProperties {
  char name[256];
  char identifiers[32];
  std::size_t total_memory, shared_per_block;
  int registers_per_block, warp_size;
  std::size_t max_pitch;
  int max_threads_per_block, max_block[3], max_grid[3];
  std::size_t constant_memory;
  int major, minor;
  std::size_t texture_alignment, texture_pitch_alignment;
  int multiprocessors;
};
static_assert(offsetof(DeviceProperties, major) == 360);

struct PointerAttributes {
  int type, device;
  u64 device_pointer, host_pointer;
};

thread_local int last_error = kSuccess;

int Remember(int status) { return status == kSuccess ? status : last_error = status; }

int MakeCurrent(int device) {
  static std::mutex mutex;
  static auto& retained = *new std::map<int, Context*>;
  const std::lock_guard lock(mutex);
  int status = cuDeviceGet(&device, device);
  if (status == kSuccess && retained[device] == nullptr) status = cuDevicePrimaryCtxRetain(&retained[device], device);
  return status == kSuccess ? cuCtxSetCurrent(retained[device]) : status;
}

// Calls the driver, on device 0 if the thread has not chosen one.
template <class Function, class... Arguments>
int Forward(Function function, Arguments... arguments) {
  Context* current = nullptr;
  cuCtxGetCurrent(&current);
  const int status = current == nullptr ? MakeCurrent(0) : kSuccess;
  return Remember(status == kSuccess ? function(arguments...) : status);
}

}  // namespace

extern "C" {

// NOLINTBEGIN(bugprone-reserved-identifier): the compiler calls these by name.
void** __cudaRegisterFatBinary() {
  static void* handle;
  return &handle;
}
void __cudaRegisterFatBinaryEnd() {}
void __cudaRegisterFunction() {}
void __cudaRegisterVar() {}
void __cudaUnregisterFatBinary() {}
int __cudaPushCallConfiguration() {
  return Remember(Unsupported("a kernel launch through the runtime", kNotSupported));
}
UNSUPPORTED_CUDA(__cudaGetKernel)
UNSUPPORTED_CUDA(__cudaLaunchKernel)
UNSUPPORTED_CUDA(__cudaPopCallConfiguration)
// NOLINTEND(bugprone-reserved-identifier)

int cudaGetLastError() { return std::exchange(last_error, kSuccess); }
int cudaPeekAtLastError() { return last_error; }

const char* cudaGetErrorName(int status) {
  const char* name = nullptr;
  return cuGetErrorName(status, &name) == kSuccess ? name : "unrecognized error code";
}

const char* cudaGetErrorString(int status) { return cudaGetErrorName(status); }
int cudaDriverGetVersion(int* version) { return cuDriverGetVersion(version); }
int cudaRuntimeGetVersion(int* version) { return cuDriverGetVersion(version); }
int cudaGetDeviceCount(int* count) { return Remember(cuDeviceGetCount(count)); }
int cudaSetDevice(int device) { return Remember(MakeCurrent(device)); }
int cudaGetDevice(int* device) { return Forward(cuCtxGetDevice, device); }
int cudaDeviceSynchronize() { return Forward(cuCtxSynchronize); }
int cudaDeviceGetAttribute(int* value, int name, int device) {
  return Remember(cuDeviceGetAttribute(value, name, device));
}

int cudaGetDeviceProperties(DeviceProperties* properties, int device) {
  DeviceProperties& p = *properties = {};
  if (const int status = cuDeviceGetName(p.name, sizeof p.name, device)) return Remember(status);
  const auto get = [&](int attribute) {
    int value = 0;
    cuDeviceGetAttribute(&value, attribute, device);
    return value;
  };
  p.max_threads_per_block = get(1);
  for (int axis = 0; axis < 3; axis++) {
    p.max_block[axis] = get(2 + axis);
    p.max_grid[axis] = get(5 + axis);
  }
  p.shared_per_block = get(8);
  p.warp_size = get(10);
  p.registers_per_block = get(12);
  p.multiprocessors = get(16);
  p.major = get(75);
  p.minor = get(76);
  return cuDeviceTotalMem_v2(&p.total_memory, device);
}

int cudaMalloc(u64* address, std::size_t size) {
  *address = 0;
  return size == 0 ? kSuccess : Forward(cuMemAlloc_v2, address, size);
}

int cudaMallocHost(u64* address, std::size_t size) { return Forward(cuMemAllocHost_v2, address, size); }
int cudaHostAlloc(u64* address, std::size_t size, unsigned) { return cudaMallocHost(address, size); }
int cudaFree(u64 address) { return Forward(cuMemFree_v2, address); }
int cudaFreeHost(u64 address) { return Forward(cuMemFreeHost, address); }
int cudaMemGetInfo(std::size_t* free, std::size_t* total) { return Forward(cuMemGetInfo_v2, free, total); }
int cudaMemcpy(u64 to, u64 from, std::size_t size, int) { return Forward(cuMemcpy, to, from, size); }
int cudaMemset(u64 to, int value, std::size_t size) { return Forward(cuMemsetD8_v2, to, value, size); }

int cudaMemcpyAsync(u64 to, u64 from, std::size_t size, int, Stream* stream) {
  return Forward(cuMemcpyAsync, to, from, size, stream);
}

int cudaMemsetAsync(u64 to, int value, std::size_t size, Stream* stream) {
  return Forward(cuMemsetD8Async, to, value, size, stream);
}

int cudaPointerGetAttributes(PointerAttributes* attributes, u64 address) {
  *attributes = {0, -2, 0, address};
  if (cuPointerGetAttribute(&attributes->type, 2, address) != kSuccess) return kSuccess;
  attributes->device_pointer = address;
  if (attributes->type == 2) attributes->host_pointer = 0;
  return cuPointerGetAttribute(&attributes->device, 9, address);
}

int cudaStreamCreate(Stream** stream) { return Forward(cuStreamCreate, stream, 0); }
int cudaStreamCreateWithFlags(Stream** stream, unsigned flags) { return Forward(cuStreamCreate, stream, flags); }
int cudaStreamDestroy(Stream* stream) { return Forward(cuStreamDestroy_v2, stream); }
int cudaStreamSynchronize(Stream* stream) { return Forward(cuStreamSynchronize, stream); }
int cudaStreamQuery(Stream* stream) { return Forward(cuStreamQuery, stream); }
int cudaStreamWaitEvent(Stream* stream, Event* event, unsigned flags) {
  return Forward(cuStreamWaitEvent, stream, event, flags);
}
int cudaEventCreate(Event** event) { return Forward(cuEventCreate, event, 0); }
int cudaEventCreateWithFlags(Event** event, unsigned flags) { return Forward(cuEventCreate, event, flags); }
int cudaEventDestroy(Event* event) { return Forward(cuEventDestroy_v2, event); }
int cudaEventRecord(Event* event, Stream* stream) { return Forward(cuEventRecord, event, stream); }
int cudaEventSynchronize(Event* event) { return Forward(cuEventSynchronize, event); }
int cudaEventQuery(Event* event) { return Forward(cuEventQuery, event); }

int cudaStreamBeginCapture(Stream* stream, int mode) { return Forward(cuStreamBeginCapture_v2, stream, mode); }
int cudaStreamEndCapture(Stream* stream, Graph** graph) { return Forward(cuStreamEndCapture, stream, graph); }
int cudaStreamIsCapturing(Stream* stream, int* status) { return Forward(cuStreamIsCapturing, stream, status); }
int cudaGraphLaunch(Graph* executable, Stream* stream) { return Forward(cuGraphLaunch, executable, stream); }
int cudaGraphDestroy(Graph* graph) { return Forward(cuGraphDestroy, graph); }
int cudaGraphExecDestroy(Graph* executable) { return Forward(cuGraphExecDestroy, executable); }

int cudaGraphInstantiate(Graph** executable, Graph* graph, u64 flags) {
  return Forward(cuGraphInstantiateWithFlags, executable, graph, flags);
}

}  // extern "C"

}  // namespace software_device

UNSUPPORTED_CUDA(cudaDeviceGetStreamPriorityRange)
UNSUPPORTED_CUDA(cudaEventElapsedTime)
UNSUPPORTED_CUDA(cudaEventRecordWithFlags)
UNSUPPORTED_CUDA(cudaFreeAsync)
UNSUPPORTED_CUDA(cudaFuncGetAttributes)
UNSUPPORTED_CUDA(cudaFuncSetAttribute)
UNSUPPORTED_CUDA(cudaGetDriverEntryPointByVersion)
UNSUPPORTED_CUDA(cudaHostGetDevicePointer)
UNSUPPORTED_CUDA(cudaHostRegister)
UNSUPPORTED_CUDA(cudaHostUnregister)
UNSUPPORTED_CUDA(cudaKernelSetAttributeForDevice)
UNSUPPORTED_CUDA(cudaLaunchCooperativeKernel)
UNSUPPORTED_CUDA(cudaLaunchHostFunc)
UNSUPPORTED_CUDA(cudaLaunchKernel)
UNSUPPORTED_CUDA(cudaLaunchKernelExC)
UNSUPPORTED_CUDA(cudaLibraryGetKernel)
UNSUPPORTED_CUDA(cudaLibraryLoadData)
UNSUPPORTED_CUDA(cudaLibraryUnload)
UNSUPPORTED_CUDA(cudaMallocFromPoolAsync)
UNSUPPORTED_CUDA(cudaMemPoolCreate)
UNSUPPORTED_CUDA(cudaMemPoolDestroy)
UNSUPPORTED_CUDA(cudaMemPoolGetAttribute)
UNSUPPORTED_CUDA(cudaMemPoolSetAttribute)
UNSUPPORTED_CUDA(cudaMemPoolTrimTo)
UNSUPPORTED_CUDA(cudaMemcpy2DAsync)
UNSUPPORTED_CUDA(cudaMemcpyFromSymbol)
UNSUPPORTED_CUDA(cudaMemset2DAsync)
UNSUPPORTED_CUDA(cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags)
UNSUPPORTED_CUDA(cudaStreamCreateWithPriority)
