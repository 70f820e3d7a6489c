#include "ort/provider/linear_kernel.h"

#include <stdexcept>

#include "ort/provider/provider.h"

namespace ortzip::ort::provider {

OrtStatus* LinearKernel::Create(void* /*state*/, const OrtKernelInfo* info, OrtKernelImpl** kernel) noexcept {
  return Guarded([&] { *kernel = std::make_unique<LinearKernel>(Ort::ConstKernelInfo(info)).release(); });
}

template <class Body>
OrtStatus* LinearKernel::With(OrtKernelImpl* kernel, const Body& body) noexcept {
  return Guarded([&] { body(*static_cast<LinearKernel*>(kernel)); });
}

LinearKernel::LinearKernel(Ort::ConstKernelInfo info)
    : OrtKernelImpl{},
      weight_name_(info.GetInputName(kWeightInput)),
      logger_(info.GetLogger()),
      runner_(Settings::Read(info)) {
  if (info.GetOperatorType() == "Gemm") gemm_.emplace(info);

  ort_version_supported = kApiVersion;
  Release = [](OrtKernelImpl* kernel) noexcept { delete static_cast<LinearKernel*>(kernel); };
  Compute = [](OrtKernelImpl* kernel, OrtKernelContext* context) noexcept {
    return With(kernel, [&](LinearKernel& self) { self.Multiply(Ort::KernelContext(context)); });
  };
  PrePackWeight = [](OrtKernelImpl* kernel, const OrtValue* tensor, int input, OrtAllocator*,
                     OrtSharedPrePackedWeightCache*, bool* is_packed) noexcept -> OrtStatus* {
    *is_packed = input == kWeightInput;
    if (!*is_packed) return nullptr;
    return With(kernel, [&](LinearKernel& self) { self.Pack(Ort::ConstValue(tensor)); });
  };
}

void LinearKernel::Pack(Ort::ConstValue tensor) {
  const std::optional<format::Source> source = ToSource(tensor, gemm_ && gemm_->transposes_weight());
  if (!source) throw std::invalid_argument("the weight '" + weight_name_ + "' is no longer a matrix of floats.");
  weight_ = Weight::Compress(*source);
  ORT_CXX_LOGF_NOEXCEPT(logger_, ORT_LOGGING_LEVEL_INFO, "Compressed '%s' to %llu bytes, checksum %08X",
                        weight_name_.c_str(), static_cast<unsigned long long>(weight_->view().bytes().size()),
                        weight_->checksum());
}

void LinearKernel::Multiply(Ort::KernelContext context) {
  {
    // With session.disable_prepacking, this is the first sight of the weight.
    const std::scoped_lock lock(packing_);
    if (!weight_) Pack(context.GetInput(kWeightInput));
  }
  const format::BlobView& weights = weight_->view();
  if (gemm_) {
    gemm_->Run(context, runner_, weights);
    return;
  }
  runner_.MatMul(context, weights,
                 MatMulCall::Prepare(context, Ort::ConstValue(nullptr), weights.rows(), weights.depth()));
}

}  // namespace ortzip::ort::provider
