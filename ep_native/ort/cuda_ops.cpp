#include "ort/cuda_ops.h"

#include <charconv>
#include <limits>

#include "cuda/gather.h"
#include "cuda/matmul.h"
#include "cuda/moe.h"
#include "ort/cuda_blob_input.h"
#include "ort/element_type.h"
#include "ort/moe_schema.h"
#include "ort/settings.h"

namespace ortzip::ort {
namespace {

std::optional<int> ReadNumber(Ort::ConstKernelInfo info, const char* key, int least, int most) {
  const std::string text = FindConfigEntry(info, key);
  if (text.empty() || text == "auto") return std::nullopt;
  int value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size() || value < least || value > most) {
    throw std::invalid_argument(std::string(key) + " is '" + text + "'. Choose auto, or a number from " +
                                std::to_string(least) + " to " + std::to_string(most) + ".");
  }
  return value;
}

cuda::MatMulOptions ReadOptions(Ort::ConstKernelInfo info) {
  constexpr int kMostTokens = std::numeric_limits<int>::max(), kMostMebibytes = 16384;
  cuda::MatMulOptions options;
  if (const auto tokens = ReadNumber(info, "ortzipserv.cuda_fused_tokens", 0, kMostTokens))
    options.fused_tokens = *tokens;
  if (const auto splits = ReadNumber(info, "ortzipserv.cuda_splits", 1, cuda::kMaxSplits)) options.splits = *splits;
  if (const auto mebibytes = ReadNumber(info, "ortzipserv.cuda_scratch_mib", 1, kMostMebibytes)) {
    options.slice_bytes = int64_t{*mebibytes} << 20;
  }
  if (const format::Path path = Settings::Read(info).path; path != format::Path::kAuto) {
    options.fused_tokens = path == format::Path::kFused ? kMostTokens : 0;
  }
  return options;
}

// Device memory from ORT's arena, on the call's stream. The arena hands it out again only to work that is ordered after
// ours, so it can go back as soon as the kernels are enqueued.
class ArenaScratch final : public cuda::Scratch {
 public:
  ArenaScratch(Ort::KernelContext context, size_t blob_input) : context_(context), blob_input_(blob_input) {}
  ~ArenaScratch() override {
    OrtAllocator* allocator = allocator_;
    for (void* buffer : buffers_) {
      if (buffer != nullptr) allocator->Free(allocator, buffer);
    }
  }

 private:
  void* Allocate(size_t bytes) override {
    const auto gap = [](void* buffer) { return -reinterpret_cast<uintptr_t>(buffer) % kAlignment; };
    if (void* exact = Request(bytes); gap(exact) == 0) return exact;
    // Only an app's own allocator aligns less than cudaMalloc does.
    void* larger = Request(bytes + kAlignment);
    return static_cast<uint8_t*>(larger) + gap(larger);
  }

  void* Request(size_t bytes) {
    const Ort::ConstMemoryInfo memory = context_.GetInput(blob_input_).GetTensorMemoryInfo();
    if (buffers_.empty()) {
      OrtAllocator* allocator = nullptr;
      Ort::ThrowOnError(Ort::GetApi().KernelContext_GetAllocator(context_.GetOrtKernelContext(), memory, &allocator));
      allocator_ = Ort::Allocator(allocator);
    }
    void*& buffer = buffers_.emplace_back();
    Ort::ThrowOnError(
        Ort::GetApi().KernelContext_GetScratchBuffer(context_.GetOrtKernelContext(), memory, bytes, &buffer));
    if (buffer == nullptr) throw std::bad_alloc();
    return buffer;
  }

  Ort::KernelContext context_;
  size_t blob_input_;  // says which device
  Ort::Allocator allocator_{nullptr};
  std::vector<void*> buffers_;
};

class CudaMatMul final : public Kernel {
 public:
  explicit CudaMatMul(Ort::ConstKernelInfo info) : options_(ReadOptions(info)), blob_(info, kMatMulBlobInput) {}

  void Compute(Ort::KernelContext context) const override {
    const cuda::Stream stream = StreamOf(context);
    const cuda::DeviceMatrix weights = blob_.View(context);
    const MatMulCall call = MatMulCall::Prepare(context, blob_.matrix());
    if (call.tokens == 0) return;
    const cuda::MatMul product(weights, {ToElementType(call.type), call.tokens, call.x, call.bias, call.y}, options_);
    const Ort::Logger logger = context.GetLogger();
    ORT_CXX_LOGF_NOEXCEPT(logger, ORT_LOGGING_LEVEL_VERBOSE,
                          "ZipMatMul: %s path on cuda, tokens %lld, rows %u, depth %u",
                          product.path() == format::Path::kFused ? "fused" : "decoupled",
                          static_cast<long long>(call.tokens), weights.header.rows, weights.header.depth);
    ArenaScratch scratch(context, kMatMulBlobInput);
    product.Run(stream, scratch);
  }

 private:
  cuda::MatMulOptions options_;
  CudaBlobInput blob_;
};

class CudaGather final : public Kernel {
 public:
  explicit CudaGather(Ort::ConstKernelInfo info) : to_(ReadOutputType(info)), blob_(info, kGatherBlobInput) {}

  void Compute(Ort::KernelContext context) const override {
    const cuda::Stream stream = StreamOf(context);
    const cuda::DeviceMatrix table = blob_.View(context);
    const GatherCall call = GatherCall::Prepare(context, blob_.matrix(), to_);
    if (call.count == 0) return;
    const int index_bytes = call.index_type == ONNX_TENSOR_ELEMENT_DATA_TYPE_INT64 ? 8 : 4;
    cuda::Gather(table, {call.indices, index_bytes, call.count}, ToElementType(to_), call.y, stream);
  }

 private:
  ONNXTensorElementDataType to_;
  CudaBlobInput blob_;
};

class CudaMoe final : public Kernel {
 public:
  explicit CudaMoe(Ort::ConstKernelInfo info)
      : splits_(ReadOptions(info).splits),
        form_(ReadMoeForm(info)),
        fc1_(info, kFc1Input, ReadStackAttributes(info, form_, kFc1Input)),
        fc2_(info, kFc2Input, ReadStackAttributes(info, form_, kFc2Input)) {
    if (form_.HasFc3()) fc3_.emplace(info, kFc3Input, ReadStackAttributes(info, form_, kFc3Input));
  }

  void Compute(Ort::KernelContext context) const override {
    const cuda::Stream stream = StreamOf(context);
    const cuda::DeviceMatrix fc1 = fc1_.View(context), fc2 = fc2_.View(context);
    const cuda::DeviceMatrix fc3 = fc3_ ? fc3_->View(context) : fc1;
    const MoeCall call = MoeCall::Prepare(context, form_);
    ArenaScratch scratch(context, kFc1Input);
    cuda::Moe(form_,
              {ToElementType(call.type),
               call.tokens,
               call.x,
               call.logits,
               {&fc1, call.fc1_bias},
               {&fc2, call.fc2_bias},
               {fc3_ ? &fc3 : nullptr, call.fc3_bias},
               call.y},
              splits_, stream, scratch);
  }

 private:
  int splits_;
  format::MoeForm form_;
  CudaBlobInput fc1_, fc2_;
  std::optional<CudaBlobInput> fc3_;
};

}  // namespace

void AddCudaOps(std::vector<CustomOp>& ops) {
  constexpr const char* kProvider = "CUDAExecutionProvider";
  AddOps<CudaMatMul, CudaGather>(kProvider, ops);
  // The experts have only the fused kernel, so ORT leaves a float node to the CPU.
  for (const ONNXTensorElementDataType type :
       {ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT16, ONNX_TENSOR_ELEMENT_DATA_TYPE_BFLOAT16}) {
    ops.emplace_back(Signature::Moe(type), kProvider, [](Ort::ConstKernelInfo info) -> std::unique_ptr<Kernel> {
      return std::make_unique<CudaMoe>(info);
    });
  }
}

}  // namespace ortzip::ort
