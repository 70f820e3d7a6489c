#include "ort/cuda_blob_input.h"

#include <stdexcept>

#include "cuda/known_case.h"
#include "ort/settings.h"

namespace ortzip::ort {
namespace {

bool ChecksKernels(Ort::ConstKernelInfo info) {
  const std::string text = FindConfigEntry(info, "ortzipserv.cuda_check");
  if (text.empty() || text == "1" || text == "0") return text != "0";
  throw std::invalid_argument("ortzipserv.cuda_check is '" + text + "'. Choose 1 or 0.");
}

std::optional<cuda::Stream> StreamIfAny(std::optional<Ort::KernelContext> call) {
  return call ? std::optional(StreamOf(*call)) : std::nullopt;
}

}  // namespace

CudaMemory::CudaMemory(Ort::ConstKernelInfo info) : checks_kernels_(ChecksKernels(info)) {}

const std::shared_ptr<const cuda::Device>& CudaMemory::DeviceOf(Ort::ConstValue blob) {
  if (device_ != nullptr) return device_;
  auto device = cuda::Device::Open(blob.GetTensorMemoryInfo().GetDeviceId());
  if (checks_kernels_) cuda::CheckKernels(device);
  return device_ = std::move(device);
}

uint32_t CudaMemory::ReadChecksum(Ort::ConstValue blob, std::optional<Ort::KernelContext> call) {
  const cuda::Device& device = *DeviceOf(blob);
  const std::span<const uint8_t> bytes = BytesOf(blob);
  uint32_t checksum = 0;
  if (bytes.size() >= sizeof checksum)
    cuda::CopyToHost(device, &checksum, bytes.last(sizeof checksum), StreamIfAny(call));
  return checksum;
}

cuda::DeviceMatrix CudaMemory::Validate(Ort::ConstValue blob, std::optional<Ort::KernelContext> call) {
  return cuda::DeviceMatrix::Validate(DeviceOf(blob), BytesOf(blob), StreamIfAny(call));
}

}  // namespace ortzip::ort
