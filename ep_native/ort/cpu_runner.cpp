#include "ort/cpu_runner.h"

#include <atomic>
#include <vector>

#include "cpu/gather.h"
#include "ort/element_type.h"
#include "ort/session_threads.h"

namespace ortzip::ort {

CpuRunner::CpuRunner(const Settings& settings) : kernels_(&cpu::FindKernels(settings.cpu_isa)), path_(settings.path) {
  if (settings.bf16_activations) {
    const cpu::Kernels* rounding = cpu::FindBFloat16Kernels(*kernels_);
    lacks_bf16_ = rounding == nullptr;
    if (rounding != nullptr) kernels_ = rounding;
  }
}

void CpuRunner::MatMul(Ort::KernelContext context, const format::BlobView& weights, const MatMulCall& call) const {
  const format::Path path = path_ == format::Path::kAuto ? cpu::ChoosePath(call.tokens) : path_;
  const Ort::Logger logger = context.GetLogger();
  ORT_CXX_LOGF_NOEXCEPT(
      logger, ORT_LOGGING_LEVEL_VERBOSE, "ZipMatMul: %s path on %s, tokens %lld, rows %lld, depth %lld",
      path == format::Path::kFused ? "fused" : "decoupled", kernels_->name, static_cast<long long>(call.tokens),
      static_cast<long long>(weights.rows()), static_cast<long long>(weights.depth()));
  const cpu::Product all = {0, weights.rows(), {ToElementType(call.type), call.tokens, call.x, call.bias, call.y}};
  MatMul(context, weights, std::span(&all, 1));
}

void CpuRunner::MatMul(Ort::KernelContext context, const format::BlobView& weights,
                       std::span<const cpu::Product> products) const {
  // Once in a process, since every node would say the same.
  static std::atomic_flag has_warned;
  if (lacks_bf16_ && !has_warned.test_and_set()) {
    const Ort::Logger logger = context.GetLogger();
    ORT_CXX_LOGF_NOEXCEPT(logger, ORT_LOGGING_LEVEL_WARNING,
                          "ortzipserv.cpu_activations is bf16, which needs the avx512 kernels on a processor with "
                          "AVX512_BF16. Using fp32 activations on %s instead.",
                          kernels_->name);
  }
  cpu::MatMul(weights, products, *kernels_, path_, SessionThreads(context));
}

void CpuRunner::Gather(Ort::KernelContext context, const format::BlobView& table, const GatherCall& call,
                       ONNXTensorElementDataType to) {
  const auto copy = [&](const auto* first) { return std::vector<int64_t>(first, first + call.count); };
  const std::vector<int64_t> indices = call.index_type == ONNX_TENSOR_ELEMENT_DATA_TYPE_INT64
                                           ? copy(static_cast<const int64_t*>(call.indices))
                                           : copy(static_cast<const int32_t*>(call.indices));
  cpu::Gather(table, indices, ToElementType(to), call.y, SessionThreads(context));
}

}  // namespace ortzip::ort
