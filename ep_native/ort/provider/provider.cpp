#include "ort/provider/provider.h"

#include <optional>
#include <string>
#include <vector>

#include "ort/cpu_ops.h"
#include "ort/provider/linear_kernel.h"
#include "ort/provider/weight.h"
#include "ort/schema.h"

namespace ortzip::ort::provider {
namespace {

// The newest versions of MatMul and Gemm whose meaning LinearKernel is known to have. Gemm before 7 had another way
// of broadcasting.
constexpr int kFirstMatMulVersion = 1, kFirstGemmVersion = 7, kLastVersion = 13;

void AddKernel(const char* op, int first_version, Ort::KernelRegistry& registry) {
  std::vector<const OrtDataType*> types;
  for (const ONNXTensorElementDataType type : kActivationTypes) {
    Ort::ThrowOnError(Ort::GetEpApi().GetTensorDataType(type, &types.emplace_back()));
  }
  const Ort::KernelDef definition = Ort::KernelDefBuilder()
                                        .SetOperatorType(op)
                                        .SetDomain("")
                                        .SetSinceVersion(first_version, kLastVersion)
                                        .SetExecutionProvider(kName)
                                        .AddTypeConstraint("T", types)
                                        .Build();
  Ort::ThrowOnError(registry.AddKernel(definition, LinearKernel::Create, nullptr));
}

bool TransposesWeight(Ort::ConstNode node) {
  for (const Ort::ConstOpAttr& attribute : node.GetAttributes()) {
    if (attribute.GetName() != "transB") continue;
    int64_t value = 0;
    Ort::ThrowOnError(attribute.GetValue(value));
    return value != 0;
  }
  return false;
}

bool Claims(Ort::ConstNode node, OrtEpGraphSupportInfo* support) {
  if (!node.GetEpName().empty()) return false;  // a provider that was appended earlier has it
  if (node.GetDomain() == kDomain) return true;

  const OrtKernelDef* kernel = nullptr;
  Ort::ThrowOnError(Ort::GetEpApi().EpGraphSupportInfo_LookUpKernel(support, node, &kernel));
  if (kernel == nullptr) return false;

  // ORT reports a weight that cannot be loaded better than we could, when it tries for itself.
  const Ort::ConstValueInfo input = node.GetInputs().at(kWeightInput);
  Ort::ConstValue tensor(nullptr);
  if (!input.IsConstantInitializer() || !input.GetInitializer(tensor).IsOK() || tensor == nullptr) return false;
  const std::optional<format::Source> source = ToSource(tensor, TransposesWeight(node));
  return source && Gains(*source) && source->IsExact();
}

}  // namespace

void AddOps(std::vector<CustomOp>& ops) {
  const size_t first = ops.size();
  AddCpuOps(ops);
  for (size_t i = first; i < ops.size(); i++) {
    ops[i].GetExecutionProviderType = [](const OrtCustomOp*) { return kName; };
  }
}

Provider::Provider() : OrtEp{} {
  AddKernel("MatMul", kFirstMatMulVersion, kernels_);
  AddKernel("Gemm", kFirstGemmVersion, kernels_);

  ort_version_supported = kApiVersion;
  GetName = [](const OrtEp*) noexcept { return kName; };
  GetKernelRegistry = [](OrtEp* self, const OrtKernelRegistry** registry) noexcept -> OrtStatus* {
    *registry = static_cast<Provider*>(self)->kernels_;
    return nullptr;
  };
  GetCapability = [](OrtEp*, const OrtGraph* graph, OrtEpGraphSupportInfo* support) noexcept {
    return Guarded([&] {
      for (const Ort::ConstNode& node : Ort::ConstGraph(graph).GetNodes()) {
        if (Claims(node, support)) Ort::ThrowOnError(Ort::GetEpApi().EpGraphSupportInfo_AddSingleNode(support, node));
      }
    });
  };
}

}  // namespace ortzip::ort::provider
