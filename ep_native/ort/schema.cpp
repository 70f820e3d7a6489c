#include "ort/schema.h"

#include <stdexcept>
#include <string>

namespace ortzip::ort {
namespace {

ONNXTensorElementDataType ToActivationType(int64_t to) {
  for (const ONNXTensorElementDataType type : kActivationTypes) {
    if (type == to) return type;
  }
  throw std::invalid_argument("the attribute 'to' is " + std::to_string(to) + ", not 1, 10 or 16." + kCure);
}

// The graph decides the output's type. Writing another into it could overrun it.
void* AllocateOutput(Ort::KernelContext context, const std::vector<int64_t>& shape, ONNXTensorElementDataType type) {
  Ort::UnownedValue y = context.GetOutput(0, shape);
  if (y.GetTensorTypeAndShapeInfo().GetElementType() != type) {
    throw std::invalid_argument(std::string("the graph gives the output another type than the node computes.") + kCure);
  }
  return y.GetTensorMutableRawData();
}

// An input's type and shape in the shape hook, edited into the output's. ORT's C++ wrapper cannot write a named size.
class InferredShape {
 public:
  InferredShape(OrtShapeInferContext* hook, size_t input) : hook_(hook) {
    OrtTensorTypeAndShapeInfo* raw = nullptr;  // the hook keeps it
    Ort::ThrowOnError(Ort::GetApi().ShapeInferContext_GetInputTypeShape(hook, input, &raw));
    if (raw == nullptr) return;
    const Ort::ConstTensorTypeAndShapeInfo info(raw);
    type = info.GetElementType();
    sizes_ = info.GetShape();
    names_ = info.GetSymbolicDimensions();
  }

  // The hook shows an unknown rank as a scalar.
  bool HasRank() const { return !sizes_.empty(); }

  int64_t Attribute(const char* name) const {
    const OrtOpAttr* attribute = nullptr;
    Ort::ThrowOnError(Ort::GetApi().ShapeInferContext_GetAttribute(hook_, name, &attribute));
    int64_t value = 0;
    size_t size = 0;
    Ort::ThrowOnError(Ort::GetApi().ReadOpAttr(attribute, ORT_OP_ATTR_INT, &value, sizeof value, &size));
    return value;
  }

  void DropLast() {
    sizes_.pop_back();
    names_.pop_back();
  }

  // Appends a size and sets the output's shape, unless a size has neither value nor name: ORT would write that one back
  // as the value -1. The graph's own value_info then stands.
  void Finish(int64_t last) {
    sizes_.push_back(last);
    names_.push_back("");
    for (size_t i = 0; i < sizes_.size(); i++) {
      if (sizes_[i] < 0 && *names_[i] == '\0') return;
    }
    const OrtApi& api = Ort::GetApi();
    OrtTensorTypeAndShapeInfo* raw = nullptr;
    Ort::ThrowOnError(api.CreateTensorTypeAndShapeInfo(&raw));
    const Ort::TensorTypeAndShapeInfo info(raw);
    Ort::ThrowOnError(api.SetTensorElementType(raw, type));
    Ort::ThrowOnError(api.SetDimensions(raw, sizes_.data(), sizes_.size()));
    Ort::ThrowOnError(api.SetSymbolicDimensions(raw, names_.data(), names_.size()));
    Ort::ThrowOnError(api.ShapeInferContext_SetOutputTypeShape(hook_, 0, raw));
  }

  ONNXTensorElementDataType type = ONNX_TENSOR_ELEMENT_DATA_TYPE_UNDEFINED;

 private:
  OrtShapeInferContext* hook_;
  std::vector<int64_t> sizes_;
  std::vector<const char*> names_;
};

// ORT drops an error from a hook without releasing it, so the hooks return none. The kernel reports the same faults.
OrtStatus* InferWidth(OrtShapeInferContext* hook, const char* attribute) noexcept {
  const Ort::Status dropped(Guarded([hook, attribute] {
    InferredShape shape(hook, 0);
    if (!shape.HasRank()) return;
    shape.DropLast();
    shape.Finish(shape.Attribute(attribute));
  }));
  return nullptr;
}

OrtStatus* ORT_API_CALL InferMatMulShape(const OrtCustomOp*, OrtShapeInferContext* hook) noexcept {
  return InferWidth(hook, "rows");
}

OrtStatus* ORT_API_CALL InferMoeShape(const OrtCustomOp*, OrtShapeInferContext* hook) noexcept {
  return InferWidth(hook, "hidden");
}

OrtStatus* ORT_API_CALL InferGatherShape(const OrtCustomOp*, OrtShapeInferContext* hook) noexcept {
  const Ort::Status dropped(Guarded([hook] {
    InferredShape shape(hook, 1);
    if (!shape.HasRank()) return;
    shape.type = ToActivationType(shape.Attribute("to"));
    shape.Finish(shape.Attribute("depth"));
  }));
  return nullptr;
}

}  // namespace

std::string Describe(const std::vector<int64_t>& shape) {
  std::string text;
  for (const int64_t size : shape) text.append(text.empty() ? "" : ", ").append(std::to_string(size));
  return "[" + text + "]";
}

int64_t ReadAttribute(Ort::ConstKernelInfo info, const char* name) {
  int64_t value = 0;
  if (!Ort::Status(Ort::GetApi().KernelInfoGetAttribute_int64(info, name, &value)).IsOK()) {
    throw std::invalid_argument(std::string("the int attribute '") + name + "' is missing." + kCure);
  }
  return value;
}

Signature Signature::MatMul(ONNXTensorElementDataType activations) {
  return {"ZipMatMul", {activations, ONNX_TENSOR_ELEMENT_DATA_TYPE_UINT8, activations}, activations, InferMatMulShape};
}

Signature Signature::Gather(ONNXTensorElementDataType indices) {
  // No input has the output's type: it comes from `to` through the hook, or from the graph's value_info.
  return {"ZipGather",
          {ONNX_TENSOR_ELEMENT_DATA_TYPE_UINT8, indices},
          ONNX_TENSOR_ELEMENT_DATA_TYPE_UNDEFINED,
          InferGatherShape};
}

Signature Signature::Moe(ONNXTensorElementDataType activations) {
  const ONNXTensorElementDataType type = activations, blob = ONNX_TENSOR_ELEMENT_DATA_TYPE_UINT8;
  return {"ZipMoE", {type, type, blob, type, blob, type, blob, type}, type, InferMoeShape, 0b10111};
}

MatrixAttributes::MatrixAttributes(Ort::ConstKernelInfo info)
    : rows(ReadAttribute(info, "rows")), depth(ReadAttribute(info, "depth")), base(ReadAttribute(info, "base")) {}

void MatrixAttributes::Check(const format::Header& header) const {
  if (rows == header.rows && depth == header.depth && base == header.base) return;
  throw std::invalid_argument(std::string(whose) + " rows, depth and base are " + Describe({rows, depth, base}) +
                              ", but the blob has " + Describe({header.rows, header.depth, header.base}) + "." + kCure);
}

ONNXTensorElementDataType ReadOutputType(Ort::ConstKernelInfo info) {
  return ToActivationType(ReadAttribute(info, "to"));
}

MatMulCall MatMulCall::Prepare(Ort::KernelContext context, Ort::ConstValue bias, int64_t rows, int64_t depth) {
  const Ort::ConstValue x = context.GetInput(0);
  const Ort::TensorTypeAndShapeInfo info = x.GetTensorTypeAndShapeInfo();
  std::vector<int64_t> shape = info.GetShape();
  if (shape.empty() || shape.back() != depth) {
    throw std::invalid_argument("the input's shape is " + Describe(shape) + ". Its last dimension must be " +
                                std::to_string(depth) + ".");
  }
  MatMulCall call{info.GetElementType(), static_cast<int64_t>(info.GetElementCount()) / depth, x.GetTensorRawData(),
                  nullptr, nullptr};
  if (bias != nullptr) {
    const Ort::TensorTypeAndShapeInfo bias_info = bias.GetTensorTypeAndShapeInfo();
    if (bias_info.GetShape() != std::vector{rows} || bias_info.GetElementType() != call.type) {
      throw std::invalid_argument("the bias's shape is " + Describe(bias_info.GetShape()) + ". It must be " +
                                  Describe({rows}) + ", of the input's type.");
    }
    call.bias = bias.GetTensorRawData();
  }
  shape.back() = rows;
  call.y = AllocateOutput(context, shape, call.type);
  return call;
}

MatMulCall MatMulCall::Prepare(Ort::KernelContext context, const MatrixAttributes& matrix) {
  const Ort::ConstValue bias = context.GetInputCount() > 2 ? context.GetInput(2) : Ort::ConstValue(nullptr);
  return Prepare(context, bias, matrix.rows, matrix.depth);
}

GatherCall GatherCall::Prepare(Ort::KernelContext context, const MatrixAttributes& matrix,
                               ONNXTensorElementDataType to) {
  const Ort::ConstValue indices = context.GetInput(1);
  const Ort::TensorTypeAndShapeInfo info = indices.GetTensorTypeAndShapeInfo();
  std::vector<int64_t> shape = info.GetShape();
  shape.push_back(matrix.depth);
  return {info.GetElementType(), static_cast<int64_t>(info.GetElementCount()), indices.GetTensorRawData(),
          AllocateOutput(context, shape, to)};
}

}  // namespace ortzip::ort
