// Devices and contexts.
#include <cstdio>

#include "driver/state.h"

namespace software_device {
namespace {

void CheckDevice(int device) {
  if (device < 0 || device >= TheDriver().hardware.device_count) Fail(kInvalidDevice, "there is no device %d", device);
}

Context* NewContext(int device) {
  Context* context = TheDriver().contexts.Add({.device = device});
  context->default_stream = NewStream(*context, true);
  return context;
}

int ThreadsPerMultiprocessor(int architecture) {
  if (architecture == 75) return 1024;
  return architecture <= 80 || architecture == 90 || architecture / 10 == 10 ? 2048 : 1536;
}

}  // namespace

// From the CUDA C++ Programming Guide's table of compute capabilities.
u32 Hardware::MaxSharedBytes() const {
  if (architecture < 70) return kDefaultSharedBytes;
  if (architecture < 80) return (architecture == 75 ? 64 : 96) * 1024;
  if (architecture == 80 || architecture == 87) return 163 * 1024;
  return (architecture == 90 || architecture / 10 == 10 ? 227 : 99) * 1024;
}

Context& CurrentContext() {
  if (ThisThread().contexts.empty()) Fail(kInvalidContext, "no context is current on this thread");
  return TheDriver().contexts[ThisThread().contexts.back()];
}

int cuInit(unsigned flags) { return flags == 0 ? kSuccess : kInvalidValue; }

int cuDriverGetVersion(int* version) {
  return Call(__func__, [&](Driver&) { Out(version) = 13000; });
}

int cuGetErrorName(int status, const char** name) {
  static constexpr std::pair<Status, const char*> kNames[] = {
      {kSuccess, "CUDA_SUCCESS"},
      {kInvalidValue, "CUDA_ERROR_INVALID_VALUE"},
      {kOutOfMemory, "CUDA_ERROR_OUT_OF_MEMORY"},
      {kInvalidDevice, "CUDA_ERROR_INVALID_DEVICE"},
      {kInvalidContext, "CUDA_ERROR_INVALID_CONTEXT"},
      {kNoBinaryForGpu, "CUDA_ERROR_NO_BINARY_FOR_GPU"},
      {kInvalidPtx, "CUDA_ERROR_INVALID_PTX"},
      {kInvalidHandle, "CUDA_ERROR_INVALID_HANDLE"},
      {kIllegalState, "CUDA_ERROR_ILLEGAL_STATE"},
      {kNotFound, "CUDA_ERROR_NOT_FOUND"},
      {kIllegalAddress, "CUDA_ERROR_ILLEGAL_ADDRESS"},
      {kLaunchTimeout, "CUDA_ERROR_LAUNCH_TIMEOUT"},
      {kMisalignedAddress, "CUDA_ERROR_MISALIGNED_ADDRESS"},
      {kLaunchFailed, "CUDA_ERROR_LAUNCH_FAILED"},
      {kNotSupported, "CUDA_ERROR_NOT_SUPPORTED"},
      {kCaptureUnsupported, "CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED"},
      {kCaptureInvalidated, "CUDA_ERROR_STREAM_CAPTURE_INVALIDATED"},
      {kCaptureImplicit, "CUDA_ERROR_STREAM_CAPTURE_IMPLICIT"}};
  *name = nullptr;
  for (const auto& [known, text] : kNames) {
    if (known == status) *name = text;
  }
  return *name != nullptr ? kSuccess : kInvalidValue;
}

int cuGetErrorString(int status, const char** text) { return cuGetErrorName(status, text); }

int cuDeviceGetCount(int* count) {
  return Call(__func__, [&](Driver& driver) { Out(count) = driver.hardware.device_count; });
}

int cuDeviceGet(int* device, int ordinal) {
  return Call(__func__, [&](Driver&) {
    CheckDevice(ordinal);
    Out(device) = ordinal;
  });
}

int cuDeviceGetName(char* name, int length, int device) {
  return Call(__func__, [&](Driver&) {
    CheckDevice(device);
    std::snprintf(&Out(name), length, "Software device");
  });
}

int cuDeviceGetAttribute(int* value, int attribute, int device) {
  return Call(__func__, [&](Driver& driver) {
    CheckDevice(device);
    const Hardware& hardware = driver.hardware;
    const int shared = static_cast<int>(hardware.MaxSharedBytes()), reserved = hardware.architecture >= 80 ? 1024 : 0;
    const std::map<int, int> attributes = {
        {1, 1024},  // threads a block
        {2, 1024},
        {3, 1024},
        {4, 64},  // block extents
        {5, INT32_MAX},
        {6, 65535},
        {7, 65535},  // grid extents
        {8, Hardware::kDefaultSharedBytes},
        {10, kWarpSize},
        {12, 65536},    // registers a block
        {13, 1410000},  // clock in kHz; this and the memory's figures are an A100 80 GB's, for heuristics to read
        {16, hardware.multiprocessors},
        {36, 1593000},   // memory clock in kHz
        {37, 5120},      // memory bus width
        {38, 40 << 20},  // L2 size
        {39, ThreadsPerMultiprocessor(hardware.architecture)},
        {75, hardware.architecture / 10},
        {76, hardware.architecture % 10},
        {81, shared + reserved},  // shared memory an SM
        {82, 65536},              // registers an SM
        {97, shared},             // shared memory a block, with opt-in
        {111, reserved},
        {115, 0},  // memory pools
    };
    if (!attributes.contains(attribute)) Fail(kNotSupported, "unknown device attribute %d", attribute);
    Out(value) = attributes.at(attribute);
  });
}

int cuDeviceTotalMem_v2(std::size_t* bytes, int device) {
  return Call(__func__, [&](Driver&) {
    CheckDevice(device);
    Out(bytes) = Hardware::kMemoryBytes;
  });
}

int cuDevicePrimaryCtxRetain(Context** context, int device) {
  return Call(__func__, [&](Driver& driver) {
    CheckDevice(device);
    Context*& primary = driver.primary_contexts[device];
    if (primary == nullptr) primary = NewContext(device);
    primary->references++;
    Out(context) = primary;
  });
}

int cuDevicePrimaryCtxRelease_v2(int device) {
  return Call(__func__, [&](Driver& driver) {
    Context* primary = driver.primary_contexts[device];
    if (primary == nullptr || primary->references == 0) Fail(kInvalidContext, "the context is not retained");
    primary->references--;
  });
}

int cuCtxCreate_v2(Context** context, unsigned, int device) {
  return Call(__func__, [&](Driver&) {
    CheckDevice(device);
    ThisThread().contexts.push_back(Out(context) = NewContext(device));
  });
}

int cuCtxDestroy_v2(Context* context) {
  return Call(__func__, [&](Driver& driver) {
    if (driver.primary_contexts[driver.contexts[context].device] == context) Fail(kInvalidContext, "a primary context");
    Synchronize(*context);
    driver.contexts.Remove(context);
    std::erase(ThisThread().contexts, context);
  });
}

int cuCtxGetCurrent(Context** context) {
  const auto& stack = ThisThread().contexts;
  return Call(__func__, [&](Driver&) { Out(context) = stack.empty() ? nullptr : stack.back(); });
}

int cuCtxSetCurrent(Context* context) {
  if (auto& stack = ThisThread().contexts; !stack.empty()) stack.pop_back();
  return context == nullptr ? kSuccess : cuCtxPushCurrent_v2(context);
}

int cuCtxPushCurrent_v2(Context* context) {
  return Call(__func__, [&](Driver& driver) { ThisThread().contexts.push_back(&driver.contexts[context]); });
}

int cuCtxPopCurrent_v2(Context** context) {
  return Call(__func__, [&](Driver&) {
    Context& current = CurrentContext();
    if (context != nullptr) *context = &current;
    ThisThread().contexts.pop_back();
  });
}

int cuCtxGetDevice(int* device) {
  return Call(__func__, [&](Driver&) { Out(device) = CurrentContext().device; });
}

int cuCtxSynchronize() {
  return Call(__func__, [](Driver&) { Synchronize(CurrentContext()); });
}

}  // namespace software_device
