#pragma once

#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "ort/api.h"
#include "ort/schema.h"

namespace ortzip::ort {

// One node's implementation. `Compute` may run on several threads at once. Both it and the constructor report by
// throwing; the node's name is added here.
class Kernel {
 public:
  virtual ~Kernel() = default;
  virtual void Compute(Ort::KernelContext context) const = 0;
};

// A signature and a kernel on one provider, in the shape of ORT's C interface.
class CustomOp : public OrtCustomOp {
 public:
  using Factory = std::unique_ptr<Kernel> (*)(Ort::ConstKernelInfo info);

  CustomOp(Signature signature, const char* provider, Factory factory);

 private:
  static const CustomOp& Self(const OrtCustomOp* op) { return *static_cast<const CustomOp*>(op); }

  Signature signature_;
  const char* provider_;
  Factory factory_;
};

// Adds ZipMatMul and ZipGather, in every type, for one provider. A kernel is constructed from an Ort::ConstKernelInfo.
template <class MatMulKernel, class GatherKernel>
void AddOps(const char* provider, std::vector<CustomOp>& ops) {
  for (const ONNXTensorElementDataType type : kActivationTypes) {
    ops.emplace_back(Signature::MatMul(type), provider, [](Ort::ConstKernelInfo info) -> std::unique_ptr<Kernel> {
      return std::make_unique<MatMulKernel>(info);
    });
  }
  for (const ONNXTensorElementDataType type : kIndexTypes) {
    ops.emplace_back(Signature::Gather(type), provider, [](Ort::ConstKernelInfo info) -> std::unique_ptr<Kernel> {
      return std::make_unique<GatherKernel>(info);
    });
  }
}

// The same for ZipMoE.
template <class MoeKernel>
void AddMoeOps(const char* provider, std::vector<CustomOp>& ops) {
  for (const ONNXTensorElementDataType type : kActivationTypes) {
    ops.emplace_back(Signature::Moe(type), provider, [](Ort::ConstKernelInfo info) -> std::unique_ptr<Kernel> {
      return std::make_unique<MoeKernel>(info);
    });
  }
}

}  // namespace ortzip::ort
