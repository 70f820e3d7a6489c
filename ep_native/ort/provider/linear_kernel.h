#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "ort/api.h"
#include "ort/cpu_runner.h"
#include "ort/provider/gemm.h"
#include "ort/provider/weight.h"

namespace ortzip::ort::provider {

// A standard MatMul or Gemm node, run on a blob that it makes from its weight.
class LinearKernel : public OrtKernelImpl {
 public:
  static OrtStatus* ORT_API_CALL Create(void* state, const OrtKernelInfo* info, OrtKernelImpl** kernel) noexcept;

  explicit LinearKernel(Ort::ConstKernelInfo info);

 private:
  template <class Body>
  static OrtStatus* With(OrtKernelImpl* kernel, const Body& body) noexcept;
  void Pack(Ort::ConstValue tensor);
  void Multiply(Ort::KernelContext context);

  std::string weight_name_;
  Ort::Logger logger_;
  CpuRunner runner_;
  std::optional<Gemm> gemm_;
  std::mutex packing_;
  std::shared_ptr<const Weight> weight_;
};

}  // namespace ortzip::ort::provider
