#include "ort/provider/provider.h"

#include <algorithm>
#include <optional>
#include <stdexcept>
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

constexpr const char* kFloat16Key = "ortzipserv.provider_float16";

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

bool TakesFloat16(Ort::ConstNode node) {
  const Ort::ConstTypeInfo type = node.GetInputs().at(0).TypeInfo();
  return type.GetTensorTypeAndShapeInfo().GetElementType() == ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT16;
}

// Whether ORT could pass FP32 into or out of an FP16 node. It does so only between nodes of its own CPU provider: a
// node of ours would get and give FP16, and overflow where the original does not.
bool HasNeighbours(Ort::ConstNode node) {
  const auto is_computed = [](Ort::ConstValueInfo input) {
    return input != nullptr && !input.IsFromOuterScope() && input.GetProducerNode().node != nullptr;
  };
  return std::ranges::any_of(node.GetInputs(), is_computed) || !node.GetOutputs().at(0).GetConsumers().empty();
}

bool ReadTakesFloat16(Ort::ConstSessionOptions options) {
  const std::string value = options.GetConfigEntryOrDefault(kFloat16Key, "0");
  if (value != "0" && value != "1") {
    throw std::invalid_argument(std::string(kFloat16Key) + " is '" + value + "'. Choose 0 or 1.");
  }
  return value == "1";
}

bool CanCompress(Ort::ConstNode node, OrtEpGraphSupportInfo* support) {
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

bool IsAppendedTo(Ort::UnownedSessionOptions options) {
  return options.HasConfigEntry((std::string("ep.zipservexecutionprovider.") + kAppendedOption).c_str());
}

void AddOps(std::vector<CustomOp>& ops) {
  const size_t first = ops.size();
  AddCpuOps(ops);
  for (size_t i = first; i < ops.size(); i++) {
    ops[i].GetExecutionProviderType = [](const OrtCustomOp*) { return kName; };
  }
}

Provider::Provider(Ort::ConstSessionOptions options, Ort::Logger logger)
    : OrtEp{}, logger_(logger), takes_float16_(ReadTakesFloat16(options)) {
  AddKernel("MatMul", kFirstMatMulVersion, kernels_);
  AddKernel("Gemm", kFirstGemmVersion, kernels_);

  ort_version_supported = kApiVersion;
  GetName = [](const OrtEp*) noexcept { return kName; };
  GetKernelRegistry = [](OrtEp* self, const OrtKernelRegistry** registry) noexcept -> OrtStatus* {
    *registry = static_cast<Provider*>(self)->kernels_;
    return nullptr;
  };
  GetCapability = [](OrtEp* self, const OrtGraph* graph, OrtEpGraphSupportInfo* support) noexcept {
    return Guarded([&] { static_cast<Provider*>(self)->Claim(Ort::ConstGraph(graph), support); });
  };
}

void Provider::Claim(Ort::ConstGraph graph, OrtEpGraphSupportInfo* support) const {
  int left = 0;
  for (const Ort::ConstNode& node : graph.GetNodes()) {
    if (!node.GetEpName().empty()) continue;  // a provider that was appended earlier has it
    if (node.GetDomain() == kDomain) {
      if (TakesFloat16(node)) continue;  // the CPU provider runs our FP32 kernel for it
    } else if (!CanCompress(node, support)) {
      continue;
    } else if (!takes_float16_ && TakesFloat16(node) && HasNeighbours(node)) {
      left++;
      continue;
    }
    Ort::ThrowOnError(Ort::GetEpApi().EpGraphSupportInfo_AddSingleNode(support, node));
  }
  if (left == 0) return;
  ORT_CXX_LOGF_NOEXCEPT(logger_, ORT_LOGGING_LEVEL_WARNING,
                        "%d FP16 nodes stay with ONNX Runtime, uncompressed, since only it can pass FP32 between them. "
                        "Run 'ortzip compress' on the model, or set %s to 1 if its activations stay below 65504.",
                        left, kFloat16Key);
}

}  // namespace ortzip::ort::provider
