#include "ort/cuda_blob_input.h"

#include <stdexcept>

#include "cuda/known_case.h"
#include "ort/settings.h"

namespace ortzip::ort {
namespace {

size_t SizeOf(Ort::ConstValue blob) { return blob.GetTensorTypeAndShapeInfo().GetElementCount(); }

bool ChecksKernels(Ort::ConstKernelInfo info) {
  const std::string text = FindConfigEntry(info, "ortzipserv.cuda_check");
  if (text.empty() || text == "1" || text == "0") return text != "0";
  throw std::invalid_argument("ortzipserv.cuda_check is '" + text + "'. Choose 1 or 0.");
}

}  // namespace

CudaBlobInput::CudaBlobInput(Ort::ConstKernelInfo info, size_t input, const MatrixAttributes& matrix)
    : matrix_(matrix), input_(input), checks_kernels_(ChecksKernels(info)) {
  int is_constant = 0;
  const Ort::ConstValue blob = info.GetTensorConstantInput(input, &is_constant);
  // An outer graph's initializer may be in host memory, for ORT to copy at each run.
  if (is_constant != 0 && blob.GetTensorMemoryInfo().GetDeviceType() == OrtMemoryInfoDeviceType_GPU) {
    validated_ = Validate(blob, std::nullopt);
  }
}

cuda::DeviceMatrix CudaBlobInput::Validate(Ort::ConstValue blob, std::optional<cuda::Stream> stream) const {
  const auto device = cuda::Device::Open(blob.GetTensorMemoryInfo().GetDeviceId());
  cuda::DeviceMatrix validated =
      cuda::DeviceMatrix::Validate(device, blob.GetTensorData<uint8_t>(), SizeOf(blob), stream);
  matrix_.Check(validated.header);
  if (checks_kernels_) cuda::CheckKernels(device);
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
