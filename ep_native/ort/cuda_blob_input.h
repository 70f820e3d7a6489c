#pragma once

#include <memory>
#include <optional>

#include "cuda/matrix.h"
#include "ort/blob_input.h"

namespace ortzip::ort {

// It may differ from call to call.
inline cuda::Stream StreamOf(Ort::KernelContext context) {
  return static_cast<cuda::Stream>(context.GetGPUComputeStream());
}

// HostMemory's equal for a GPU. The first blob opens the device, and has its kernels checked.
class CudaMemory {
 public:
  using View = cuda::DeviceMatrix;

  explicit CudaMemory(Ort::ConstKernelInfo info);

  // An outer graph's initializer may be in host memory, for ORT to copy at each run.
  static bool Holds(Ort::ConstValue blob) {
    return blob.GetTensorMemoryInfo().GetDeviceType() == OrtMemoryInfoDeviceType_GPU;
  }
  static const format::Header& HeaderOf(const View& view) { return view.header; }
  // A look waits for the stream. A constant needs none, and graph capture allows none.
  bool Trusts(bool is_constant, Ort::KernelContext call) const {
    return is_constant || cuda::IsCapturing(*device_, StreamOf(call));
  }
  uint32_t ReadChecksum(Ort::ConstValue blob, std::optional<Ort::KernelContext> call);
  View Validate(Ort::ConstValue blob, std::optional<Ort::KernelContext> call);

 private:
  const std::shared_ptr<const cuda::Device>& DeviceOf(Ort::ConstValue blob);

  bool checks_kernels_;
  std::shared_ptr<const cuda::Device> device_;
};

using CudaBlobInput = BasicBlobInput<CudaMemory>;

}  // namespace ortzip::ort
