#pragma once

#include <mutex>
#include <optional>

#include "cuda/matrix.h"
#include "ort/api.h"
#include "ort/schema.h"

namespace ortzip::ort {

// A node's blob in device memory, validated once: when BlobInput would validate one in host memory.
class CudaBlobInput {
 public:
  CudaBlobInput(Ort::ConstKernelInfo info, size_t input) : CudaBlobInput(info, input, MatrixAttributes(info)) {}
  CudaBlobInput(Ort::ConstKernelInfo info, size_t input, const MatrixAttributes& matrix);

  const MatrixAttributes& matrix() const { return matrix_; }
  cuda::DeviceMatrix View(Ort::KernelContext context, cuda::Stream stream) const;

 private:
  cuda::DeviceMatrix Validate(Ort::ConstValue blob, std::optional<cuda::Stream> stream) const;

  MatrixAttributes matrix_;
  size_t input_;
  bool checks_kernels_;
  mutable std::mutex mutex_;
  mutable std::optional<cuda::DeviceMatrix> validated_;
};

}  // namespace ortzip::ort
