#include "ort/moe_schema.h"

#include <limits>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace ortzip::ort {
namespace {

using format::Activation;

[[noreturn]] void Refuse(const std::string& cause) { throw std::invalid_argument(cause + "." + kCure); }

int InRange(const char* name, int64_t value, int64_t least, int64_t most) {
  if (value < least || value > most) {
    Refuse(std::string("the attribute '") + name + "' is " + std::to_string(value) + ", not " + std::to_string(least) +
           " to " + std::to_string(most));
  }
  return static_cast<int>(value);
}

int ReadCount(Ort::ConstKernelInfo info, const char* name, int64_t most) {
  return InRange(name, ReadAttribute(info, name), 1, most);
}

int ReadChoice(Ort::ConstKernelInfo info, const char* name, int most) {
  int64_t value = 0;
  const Ort::Status absent(Ort::GetApi().KernelInfoGetAttribute_int64(info, name, &value));
  return InRange(name, value, 0, most);
}

float ReadFloat(Ort::ConstKernelInfo info, const char* name, float value) {
  const Ort::Status absent(Ort::GetApi().KernelInfoGetAttribute_float(info, name, &value));
  return value;
}

Activation ReadActivation(Ort::ConstKernelInfo info) {
  constexpr std::pair<const char*, Activation> kNames[] = {{"relu", Activation::kRelu},
                                                           {"gelu", Activation::kGelu},
                                                           {"silu", Activation::kSilu},
                                                           {"identity", Activation::kIdentity},
                                                           {"swiglu", Activation::kSwiGlu}};
  size_t size = 0;
  if (!Ort::Status(Ort::GetApi().KernelInfoGetAttribute_string(info, "activation_type", nullptr, &size)).IsOK()) {
    Refuse("the string attribute 'activation_type' is missing");
  }
  const auto given = info.GetAttribute<std::string>("activation_type");
  for (const auto& [name, activation] : kNames) {
    if (given == name) return activation;
  }
  throw std::invalid_argument("the attribute 'activation_type' is '" + given +
                              "', not relu, gelu, silu, identity or swiglu. Update OrtZipServ.");
}

bool HasInput(Ort::ConstKernelInfo info, size_t input) {
  return input < info.GetInputCount() && !info.GetInputName(input).empty();
}

// The input's data, or null if it is absent.
const void* Checked(Ort::KernelContext context, size_t input, const char* name, ONNXTensorElementDataType type,
                    const std::vector<int64_t>& shape) {
  const Ort::ConstValue tensor = input < context.GetInputCount() ? context.GetInput(input) : Ort::ConstValue(nullptr);
  if (tensor == nullptr) return nullptr;
  const Ort::TensorTypeAndShapeInfo info = tensor.GetTensorTypeAndShapeInfo();
  if (info.GetShape() != shape || info.GetElementType() != type) {
    throw std::invalid_argument(std::string("the shape of ") + name + " is " + Describe(info.GetShape()) +
                                ". It must be " + Describe(shape) + ", of the input's type.");
  }
  return tensor.GetTensorRawData();
}

}  // namespace

format::MoeForm ReadMoeForm(Ort::ConstKernelInfo info) {
  format::MoeForm form{};
  form.experts = ReadCount(info, "experts", format::kMaxDimension);
  form.hidden = ReadCount(info, "hidden", format::kMaxDimension);
  form.fusion = static_cast<format::Fusion>(ReadChoice(info, "swiglu_fusion", 2));
  form.intermediate = ReadCount(info, "intermediate", format::kMaxDimension / 2);
  form.k = ReadCount(info, "k", form.experts);
  form.normalize = ReadChoice(info, "normalize_routing_weights", 1) == 1;
  form.activation = ReadActivation(info);
  form.alpha = ReadFloat(info, "activation_alpha", 1);
  form.beta = ReadFloat(info, "activation_beta", 0);
  form.limit = ReadFloat(info, "swiglu_limit", std::numeric_limits<float>::infinity());
  if (form.activation != Activation::kSwiGlu && form.fusion != format::Fusion::kNone) {
    Refuse("the attribute 'swiglu_fusion' is set, and the activation is not swiglu");
  }
  if (HasInput(info, kFc3Input) != form.HasFc3() || (HasInput(info, kFc3Input + 1) && !form.HasFc3())) {
    Refuse("fc3 goes with swiglu and a 'swiglu_fusion' of 0, and with nothing else");
  }
  return form;
}

MatrixAttributes ReadStackAttributes(Ort::ConstKernelInfo info, const format::MoeForm& form, size_t input) {
  const int64_t experts = form.experts;
  switch (input) {
    case kFc1Input:
      return {experts * form.Fc1Rows(), form.hidden, ReadAttribute(info, "fc1_base"), "by the attributes, fc1's"};
    case kFc2Input:
      return {experts * form.hidden, form.intermediate, ReadAttribute(info, "fc2_base"), "by the attributes, fc2's"};
    default:
      return {experts * form.intermediate, form.hidden, ReadAttribute(info, "fc3_base"), "by the attributes, fc3's"};
  }
}

MoeCall MoeCall::Prepare(Ort::KernelContext context, const format::MoeForm& form) {
  // The input and the output are those of a square matrix.
  const MatMulCall ends = MatMulCall::Prepare(context, Ort::ConstValue(nullptr), form.hidden, form.hidden);
  return {ends.type,
          ends.tokens,
          ends.x,
          Checked(context, 1, "the router's logits", ends.type, {ends.tokens, form.experts}),
          Checked(context, kFc1Input + 1, "fc1's bias", ends.type, {form.experts, form.Fc1Rows()}),
          Checked(context, kFc2Input + 1, "fc2's bias", ends.type, {form.experts, form.hidden}),
          Checked(context, kFc3Input + 1, "fc3's bias", ends.type, {form.experts, form.intermediate}),
          ends.y};
}

}  // namespace ortzip::ort
