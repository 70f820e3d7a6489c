#include "ort/cpu_runner.h"

#include <vector>

#include "cpu/gather.h"
#include "cpu/matmul.h"

namespace ortzip::ort {
namespace {

class SessionThreads final : public cpu::Threads {
 public:
  explicit SessionThreads(Ort::KernelContext context) : context_(context) {}

 private:
  // With no batch count, each of ORT's threads starts on its own run of tasks and then takes what others have left.
  void Run(size_t count, void (*body)(void*, size_t), void* state) const override {
    context_.ParallelFor(body, count, 0, state);
  }

  Ort::KernelContext context_;
};

}  // namespace

cpu::ElementType ToElementType(ONNXTensorElementDataType type) {
  if (type == ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT) return cpu::ElementType::kFloat;
  return type == ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT16 ? cpu::ElementType::kFloat16 : cpu::ElementType::kBFloat16;
}

CpuRunner::CpuRunner(const Settings& settings) : kernels_(&cpu::FindKernels(settings.cpu_isa)), path_(settings.path) {}

void CpuRunner::MatMul(Ort::KernelContext context, const format::BlobView& weights, const MatMulCall& call) const {
  cpu::Path path = cpu::ChoosePath(call.tokens);
  if (path_ != PathSetting::kAuto) path = path_ == PathSetting::kFused ? cpu::Path::kFused : cpu::Path::kDecoupled;
  const Ort::Logger logger = context.GetLogger();
  ORT_CXX_LOGF_NOEXCEPT(
      logger, ORT_LOGGING_LEVEL_VERBOSE, "ZipMatMul: %s path on %s, tokens %lld, rows %lld, depth %lld",
      path == cpu::Path::kFused ? "fused" : "decoupled", kernels_->name, static_cast<long long>(call.tokens),
      static_cast<long long>(weights.rows()), static_cast<long long>(weights.depth()));
  cpu::MatMul(weights, {ToElementType(call.type), call.tokens, call.x, call.bias, call.y}, *kernels_, path,
              SessionThreads(context));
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
