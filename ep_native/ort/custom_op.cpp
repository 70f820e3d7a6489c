#include "ort/custom_op.h"

namespace ortzip::ort {
namespace {

struct Node {
  std::string label;
  std::unique_ptr<Kernel> kernel;

  template <class Body>
  void NamingErrors(const Body& body) const {
    try {
      body();
    } catch (const std::bad_alloc&) {
      throw;
    } catch (const std::exception& error) {
      throw std::runtime_error(label + ": " + error.what());
    }
  }
};

// Nodes need not have names, but outputs must.
std::string Label(const char* op, Ort::ConstKernelInfo info) {
  const std::string name = info.GetNodeName();
  return op + (name.empty() ? " node with output '" + info.GetOutputName(0) : " node '" + name) + "'";
}

}  // namespace

CustomOp::CustomOp(Signature signature, const char* provider, Factory factory)
    : OrtCustomOp{}, signature_(std::move(signature)), provider_(provider), factory_(factory) {
  using Op = const OrtCustomOp*;
  version = kMinApiVersion;
  GetName = [](Op op) { return Self(op).signature_.name; };
  GetExecutionProviderType = [](Op op) { return Self(op).provider_; };
  GetStartVersion = [](Op) { return kOpsetVersion; };
  GetEndVersion = [](Op) { return kOpsetVersion; };

  GetInputTypeCount = [](Op op) { return Self(op).signature_.inputs.size(); };
  GetInputType = [](Op op, size_t i) { return Self(op).signature_.inputs[i]; };
  GetInputCharacteristic = [](Op op, size_t i) {
    return (Self(op).signature_.required_inputs >> i & 1) != 0 ? INPUT_OUTPUT_REQUIRED : INPUT_OUTPUT_OPTIONAL;
  };
  GetInputMemoryType = [](Op, size_t) { return OrtMemTypeDefault; };
  GetOutputTypeCount = [](Op) { return size_t{1}; };
  GetOutputType = [](Op op, size_t) { return Self(op).signature_.output; };
  // ORT 1.20 refuses a required output that has no fixed type, unless exactly one input has none either.
  GetOutputCharacteristic = [](Op op, size_t) {
    const bool typed = Self(op).signature_.output != ONNX_TENSOR_ELEMENT_DATA_TYPE_UNDEFINED;
    return typed ? INPUT_OUTPUT_REQUIRED : INPUT_OUTPUT_OPTIONAL;
  };
  InferOutputShapeFn = signature_.infer_shape;

  CreateKernelV2 = [](Op op, const OrtApi*, const OrtKernelInfo* raw_info, void** state) {
    return Guarded([&] {
      const Ort::ConstKernelInfo info(raw_info);
      if (info.GetOutputCount() == 0 || info.GetOutputName(0).empty()) {
        throw std::invalid_argument("the node '" + info.GetNodeName() + "' has no output.");
      }
      auto node = std::make_unique<Node>();
      node->label = Label(Self(op).signature_.name, info);
      node->NamingErrors([&] { node->kernel = Self(op).factory_(info); });
      *state = node.release();
    });
  };
  KernelComputeV2 = [](void* state, OrtKernelContext* context) {
    const Node& node = *static_cast<const Node*>(state);
    return Guarded([&] { node.NamingErrors([&] { node.kernel->Compute(Ort::KernelContext(context)); }); });
  };
  KernelDestroy = [](void* state) { delete static_cast<Node*>(state); };
}

}  // namespace ortzip::ort
