#pragma once

namespace software_device {

constexpr int kCudaNotSupported = 801;
constexpr int kCublasNotSupported = 15;

// Logs a fault for a call of `name`, and returns `status`.
int Unsupported(const char* name, int status);

}  // namespace software_device

// ONNX Runtime's CUDA provider does not load unless every symbol that it imports exists.
#define UNSUPPORTED_CUDA(name) \
  extern "C" int name() { return software_device::Unsupported(#name, software_device::kCudaNotSupported); }
#define UNSUPPORTED_CUBLAS(name) \
  extern "C" int name() { return software_device::Unsupported(#name, software_device::kCublasNotSupported); }
