#include "ort/register.h"

#include <string_view>
#include <vector>

#include "ort/cpu_ops.h"
#include "ort/cuda_ops.h"
#include "ort/provider/provider.h"

namespace ortzip::ort {
namespace {

// On the CPU, ORT runs an FP16 node that has no FP16 kernel on the FP32 one, and passes values between such nodes in
// FP32. Models rely on that range, so we too offer no FP16 kernel there. CUDA's keeps the type in the schema.
bool TakesFloat16OnCpu(const CustomOp& op) {
  return op.GetInputType(&op, 0) == ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT16 &&
         std::string_view(op.GetExecutionProviderType(&op)) != "CUDAExecutionProvider";
}

}  // namespace

OrtCustomOpDomain* Domain() {
  struct Operators {
    std::vector<CustomOp> ops;
    Ort::CustomOpDomain domain{kDomain};

    Operators() {
      AddCpuOps(ops);
      AddCudaOps(ops);
      provider::AddOps(ops);
      for (const CustomOp& op : ops) {
        if (!TakesFloat16OnCpu(op)) domain.Add(&op);
      }
    }
  };
  // Never destroyed: at exit, ORT may be gone before this library is.
  static auto* const operators = new Operators;
  return operators->domain;
}

}  // namespace ortzip::ort

ORTZIP_EXPORT OrtStatus* ORT_API_CALL RegisterCustomOps(OrtSessionOptions* options, const OrtApiBase* base) noexcept {
  using namespace ortzip::ort;
  if (OrtStatus* too_old = InitApi(*base)) return too_old;
  return Guarded([options] {
    // ORT refuses a session whose options hold a domain twice, so a second registration must do nothing, nor must
    // one that follows our provider, which brings the domain with it.
    constexpr const char* kRegistered = "ortzipserv.registered";
    Ort::UnownedSessionOptions session(options);
    if (session.HasConfigEntry(kRegistered) || provider::IsAppendedTo(session)) return;
    session.Add(Domain());
    session.AddConfigEntry(kRegistered, "1");
  });
}
