#include "ort/cpu_ops.h"

#include <optional>

#include "cpu/moe/moe.h"
#include "ort/blob_input.h"
#include "ort/cpu_runner.h"
#include "ort/element_type.h"
#include "ort/moe_schema.h"
#include "ort/session_threads.h"

namespace ortzip::ort {
namespace {

class CpuMatMul final : public Kernel {
 public:
  explicit CpuMatMul(Ort::ConstKernelInfo info) : runner_(Settings::Read(info)), blob_(info, kMatMulBlobInput) {}

  void Compute(Ort::KernelContext context) const override {
    const format::BlobView weights = blob_.View(context);
    runner_.MatMul(context, weights, MatMulCall::Prepare(context, blob_.matrix()));
  }

 private:
  CpuRunner runner_;
  BlobInput blob_;
};

class CpuGather final : public Kernel {
 public:
  explicit CpuGather(Ort::ConstKernelInfo info) : to_(ReadOutputType(info)), blob_(info, kGatherBlobInput) {}

  void Compute(Ort::KernelContext context) const override {
    const format::BlobView table = blob_.View(context);
    CpuRunner::Gather(context, table, GatherCall::Prepare(context, blob_.matrix(), to_), to_);
  }

 private:
  ONNXTensorElementDataType to_;
  BlobInput blob_;
};

class CpuMoe final : public Kernel {
 public:
  explicit CpuMoe(Ort::ConstKernelInfo info)
      : runner_(Settings::Read(info)),
        form_(ReadMoeForm(info)),
        fc1_(info, kFc1Input, ReadStackAttributes(info, form_, kFc1Input)),
        fc2_(info, kFc2Input, ReadStackAttributes(info, form_, kFc2Input)) {
    if (form_.HasFc3()) fc3_.emplace(info, kFc3Input, ReadStackAttributes(info, form_, kFc3Input));
  }

  void Compute(Ort::KernelContext context) const override {
    const format::BlobView fc1 = fc1_.View(context), fc2 = fc2_.View(context), fc3 = fc3_ ? fc3_->View(context) : fc1;
    const MoeCall call = MoeCall::Prepare(context, form_);
    const cpu::MoeOperands operands{.type = ToElementType(call.type),
                                    .tokens = call.tokens,
                                    .x = call.x,
                                    .logits = call.logits,
                                    .fc1 = {&fc1, call.fc1_bias},
                                    .fc2 = {&fc2, call.fc2_bias},
                                    .fc3 = {fc3_ ? &fc3 : nullptr, call.fc3_bias},
                                    .y = call.y};
    const auto multiply = [&](const format::BlobView& weights, std::span<const cpu::Product> products) {
      runner_.MatMul(context, weights, products);
    };
    cpu::Moe(form_, operands, multiply, SessionThreads(context));
  }

 private:
  CpuRunner runner_;
  format::MoeForm form_;
  BlobInput fc1_, fc2_;
  std::optional<BlobInput> fc3_;
};

}  // namespace

void AddCpuOps(std::vector<CustomOp>& ops) {
  constexpr const char* kProvider = "CPUExecutionProvider";
  AddOps<CpuMatMul, CpuGather>(kProvider, ops);
  AddMoeOps<CpuMoe>(kProvider, ops);
}

}  // namespace ortzip::ort
