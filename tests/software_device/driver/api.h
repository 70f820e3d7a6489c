// What libcuda.so.1 exports: part of NVIDIA's driver API, under its names and with its ABI, and the device's controls.
#pragma once

#include <cstddef>

#include "lanes.h"

namespace software_device {

struct Context;
struct Event;
struct Function;
struct Graph;
struct Module;
struct Stream;

enum CaptureMode : int { kCaptureGlobal, kCaptureThreadLocal, kCaptureRelaxed };
constexpr unsigned kStreamNonBlocking = 1;
constexpr int kMaxDynamicSharedAttribute = 8;

extern "C" {

// README.md describes these five.
void softwareDeviceConfigure(int device_count, int major, int minor, int multiprocessors);
void softwareDeviceMiscompile(const char* kernel, const char* from, const char* to);
void softwareDeviceFailNext(const char* function);
const char* softwareDeviceTakeFaults();
const char* softwareDeviceTakeActivity();

int cuInit(unsigned flags);
int cuDriverGetVersion(int* version);
int cuGetErrorName(int status, const char** name);
int cuGetErrorString(int status, const char** text);
int cuDeviceGetCount(int* count);
int cuDeviceGet(int* device, int ordinal);
int cuDeviceGetName(char* name, int length, int device);
int cuDeviceGetAttribute(int* value, int attribute, int device);
int cuDeviceTotalMem_v2(std::size_t* bytes, int device);
int cuDevicePrimaryCtxRetain(Context** context, int device);
int cuDevicePrimaryCtxRelease_v2(int device);
int cuCtxCreate_v2(Context** context, unsigned flags, int device);
int cuCtxDestroy_v2(Context* context);
int cuCtxGetCurrent(Context** context);
int cuCtxSetCurrent(Context* context);
int cuCtxPushCurrent_v2(Context* context);
int cuCtxPopCurrent_v2(Context** context);
int cuCtxGetDevice(int* device);
int cuCtxSynchronize();

int cuMemAlloc_v2(u64* address, std::size_t size);
int cuMemAllocHost_v2(u64* address, std::size_t size);
int cuMemFree_v2(u64 address);
int cuMemFreeHost(u64 address);
int cuMemGetInfo_v2(std::size_t* free, std::size_t* total);
int cuPointerGetAttribute(void* value, int attribute, u64 address);
int cuMemcpy(u64 to, u64 from, std::size_t size);
int cuMemcpyAsync(u64 to, u64 from, std::size_t size, Stream* stream);
int cuMemcpyHtoD_v2(u64 to, const void* from, std::size_t size);
int cuMemcpyDtoH_v2(void* to, u64 from, std::size_t size);
int cuMemcpyDtoD_v2(u64 to, u64 from, std::size_t size);
int cuMemcpyHtoDAsync_v2(u64 to, const void* from, std::size_t size, Stream* stream);
int cuMemcpyDtoHAsync_v2(void* to, u64 from, std::size_t size, Stream* stream);
int cuMemcpyDtoDAsync_v2(u64 to, u64 from, std::size_t size, Stream* stream);
int cuMemsetD8_v2(u64 to, u8 value, std::size_t count);
int cuMemsetD32_v2(u64 to, u32 value, std::size_t count);
int cuMemsetD8Async(u64 to, u8 value, std::size_t count, Stream* stream);
int cuMemsetD32Async(u64 to, u32 value, std::size_t count, Stream* stream);

int cuStreamCreate(Stream** stream, unsigned flags);
int cuStreamDestroy_v2(Stream* stream);
int cuStreamSynchronize(Stream* stream);
int cuStreamQuery(Stream* stream);
int cuStreamGetCtx(Stream* stream, Context** context);
int cuStreamWaitEvent(Stream* stream, Event* event, unsigned flags);
int cuEventCreate(Event** event, unsigned flags);
int cuEventDestroy_v2(Event* event);
int cuEventRecord(Event* event, Stream* stream);
int cuEventSynchronize(Event* event);
int cuEventQuery(Event* event);

int cuStreamBeginCapture_v2(Stream* stream, int mode);
int cuStreamEndCapture(Stream* stream, Graph** graph);
int cuStreamIsCapturing(Stream* stream, int* status);
int cuThreadExchangeStreamCaptureMode(int* mode);
int cuGraphInstantiateWithFlags(Graph** executable, Graph* graph, u64 flags);
int cuGraphLaunch(Graph* executable, Stream* stream);
int cuGraphDestroy(Graph* graph);
int cuGraphExecDestroy(Graph* executable);

int cuModuleLoadData(Module** module, const void* image);
int cuModuleLoadDataEx(Module** module, const void* image, unsigned count, const int* options, void** values);
int cuModuleUnload(Module* module);
int cuModuleGetFunction(Function** function, Module* module, const char* name);
int cuModuleGetGlobal_v2(u64* address, std::size_t* size, Module* module, const char* name);
int cuFuncGetAttribute(int* value, int attribute, Function* function);
int cuFuncSetAttribute(Function* function, int attribute, int value);
int cuLaunchKernel(Function* function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                   unsigned block_y, unsigned block_z, unsigned shared_bytes, Stream* stream, void** parameters,
                   void** extra);

}  // extern "C"

}  // namespace software_device
