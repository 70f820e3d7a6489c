#include "ort/cpu_ops.h"

#include "ort/blob_input.h"
#include "ort/cpu_runner.h"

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

}  // namespace

void AddCpuOps(std::vector<CustomOp>& ops) { AddOps<CpuMatMul, CpuGather>("CPUExecutionProvider", ops); }

}  // namespace ortzip::ort
