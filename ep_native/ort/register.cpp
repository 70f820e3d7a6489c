#include "ort/register.h"

#include <vector>

#include "ort/cpu_ops.h"
#include "ort/cuda_ops.h"
#include "ort/provider/provider.h"

namespace ortzip::ort {

OrtCustomOpDomain* Domain() {
  struct Operators {
    std::vector<CustomOp> ops;
    Ort::CustomOpDomain domain{kDomain};

    Operators() {
      AddCpuOps(ops);
      AddCudaOps(ops);
      provider::AddOps(ops);
      for (const CustomOp& op : ops) domain.Add(&op);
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
    // ORT refuses a session whose options hold a domain twice, so a second registration must do nothing.
    constexpr const char* kRegistered = "ortzipserv.registered";
    Ort::UnownedSessionOptions session(options);
    if (session.HasConfigEntry(kRegistered)) return;
    session.Add(Domain());
    session.AddConfigEntry(kRegistered, "1");
  });
}
