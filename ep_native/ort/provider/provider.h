// The plugin execution provider. It claims single nodes and gives ORT kernels for them, rather than compiling a
// subgraph: ORT then offers each weight for packing, and frees the original once all its consumers have packed it.
#pragma once

#include <cstdint>
#include <vector>

#include "ort/api.h"
#include "ort/custom_op.h"

namespace ortzip::ort::provider {

inline constexpr const char* kName = "ZipServExecutionProvider";

// Kernel registries, weight packing and a provider's own operators came with ORT 1.24. Our structs report this version,
// so that ORT looks for no later callback.
inline constexpr uint32_t kApiVersion = 24;

// A default option of our device. ORT copies it into the session options that the provider is appended to.
inline constexpr const char* kAppendedOption = "appended";

bool IsAppendedTo(Ort::UnownedSessionOptions options);

// Adds ZipMatMul and ZipGather for this provider: the CPU provider's kernels, under our name.
void AddOps(std::vector<CustomOp>& ops);

// One session's provider. It names no device, which ORT takes for the CPU: no copies are put around its nodes.
class Provider : public OrtEp {
 public:
  Provider(Ort::ConstSessionOptions options, Ort::Logger logger);

 private:
  void Claim(Ort::ConstGraph graph, OrtEpGraphSupportInfo* support) const;

  Ort::Logger logger_;
  bool takes_float16_;
  Ort::KernelRegistry kernels_;
};

}  // namespace ortzip::ort::provider
