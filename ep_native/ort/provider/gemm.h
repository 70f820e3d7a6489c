#pragma once

#include "format/blob.h"
#include "ort/api.h"
#include "ort/cpu_runner.h"

namespace ortzip::ort::provider {

// ONNX's Y = alpha * A * B + beta * C, with a blob for B.
class Gemm {
 public:
  explicit Gemm(Ort::ConstKernelInfo info);

  bool transposes_weight() const { return transposes_weight_; }
  void Run(Ort::KernelContext context, const CpuRunner& runner, const format::BlobView& weights) const;

 private:
  float alpha_;
  float beta_;
  bool transposes_input_;
  bool transposes_weight_;
};

}  // namespace ortzip::ort::provider
