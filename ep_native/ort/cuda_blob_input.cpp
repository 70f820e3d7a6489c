#include "ort/cuda_blob_input.h"

namespace ortzip::ort {
namespace {

size_t SizeOf(Ort::ConstValue blob) { return blob.GetTensorTypeAndShapeInfo().GetElementCount(); }

}  // namespace

CudaBlobInput::CudaBlobInput(Ort::ConstKernelInfo info, size_t input) : matrix_(info), input_(input) {
  int is_constant = 0;
  const Ort::ConstValue blob = info.GetTensorConstantInput(input, &is_constant);
  // An outer graph's initializer may be in host memory, for ORT to copy at each run.
  if (is_constant != 0 && blob.GetTensorMemoryInfo().GetDeviceType() == OrtMemoryInfoDeviceType_GPU) {
    validated_ = Validate(blob, std::nullopt);
  }
}

cuda::DeviceMatrix CudaBlobInput::Validate(Ort::ConstValue blob, std::optional<cuda::Stream> stream) const {
  cuda::DeviceMatrix validated = cuda::DeviceMatrix::Validate(blob.GetTensorMemoryInfo().GetDeviceId(),
                                                              blob.GetTensorData<uint8_t>(), SizeOf(blob), stream);
  matrix_.Check(validated.header);
  return validated;
}

cuda::DeviceMatrix CudaBlobInput::View(Ort::KernelContext context, cuda::Stream stream) const {
  const Ort::ConstValue blob = context.GetInput(input_);
  const std::scoped_lock lock(mutex_);
  if (!validated_ || validated_->blob != blob.GetTensorData<uint8_t>() || validated_->header.size != SizeOf(blob)) {
    validated_ = Validate(blob, stream);
  }
  return *validated_;
}

}  // namespace ortzip::ort
