#include "ort/schema.h"

#include <algorithm>
#include <stdexcept>
#include <string>

namespace ortzip::ort {
namespace {

constexpr const char* kCure = " Compress the original model again.";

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

// The graph decides the output's type. Writing another into it could overrun it.
void* AllocateOutput(Ort::KernelContext context, const std::vector<int64_t>& shape, ONNXTensorElementDataType type) {
  Ort::UnownedValue y = context.GetOutput(0, shape);
  if (y.GetTensorTypeAndShapeInfo().GetElementType() != type) {
    throw std::invalid_argument(std::string("the graph gives the output another type than the node computes.") + kCure);
  }
  return y.GetTensorMutableRawData();
}

// Whether an output's shape may be derived from this one. The hook shows an unknown rank as a scalar, and would write
// an unnamed dimension back as the size -1. In both cases the graph's own value_info stands.
bool IsKnown(const Ort::ShapeInferContext::Shape& shape) {
  return !shape.empty() &&
         std::ranges::all_of(shape, [](const auto& size) { return !size.IsInt() || size.AsInt() >= 0; });
}

OrtStatus* ORT_API_CALL InferMatMulShape(const OrtCustomOp*, OrtShapeInferContext* hook) noexcept {
  // ORT drops an error from the hook without releasing it. The kernel reports the same faults later.
  const Ort::Status dropped(Guarded([hook] {
    Ort::ShapeInferContext context(&Ort::GetApi(), hook);
    Ort::ShapeInferContext::Shape shape = context.GetInputShape(0);
    if (shape.empty()) return;
    shape.back() = context.GetAttrInt("rows");
    OrtTensorTypeAndShapeInfo* x = nullptr;  // the context keeps it
    Ort::ThrowOnError(Ort::GetApi().ShapeInferContext_GetInputTypeShape(hook, 0, &x));
    const ONNXTensorElementDataType type = Ort::ConstTensorTypeAndShapeInfo(x).GetElementType();
    if (IsKnown(shape)) Ort::ThrowOnError(context.SetOutputShape(0, shape, type));
  }));
  return nullptr;
}

OrtStatus* ORT_API_CALL InferGatherShape(const OrtCustomOp*, OrtShapeInferContext* hook) noexcept {
  const Ort::Status dropped(Guarded([hook] {
    Ort::ShapeInferContext context(&Ort::GetApi(), hook);
    Ort::ShapeInferContext::Shape shape = context.GetInputShape(1);
    if (!IsKnown(shape)) return;
    shape.emplace_back(context.GetAttrInt("depth"));
    const int64_t to = context.GetAttrInt("to");
    for (const ONNXTensorElementDataType type : kActivationTypes) {
      if (type == to) Ort::ThrowOnError(context.SetOutputShape(0, shape, type));
    }
  }));
  return nullptr;
}

}  // namespace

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

MatrixAttributes::MatrixAttributes(Ort::ConstKernelInfo info)
    : rows(ReadAttribute(info, "rows")), depth(ReadAttribute(info, "depth")), base(ReadAttribute(info, "base")) {}

void MatrixAttributes::Check(const format::Header& header) const {
  if (rows == header.rows && depth == header.depth && base == header.base) return;
  throw std::invalid_argument("the attributes rows, depth and base are " + Describe({rows, depth, base}) +
                              ", but the blob has " + Describe({header.rows, header.depth, header.base}) + "." + kCure);
}

ONNXTensorElementDataType ReadOutputType(Ort::ConstKernelInfo info) {
  const int64_t to = ReadAttribute(info, "to");
  for (const ONNXTensorElementDataType type : kActivationTypes) {
    if (type == to) return type;
  }
  throw std::invalid_argument("the attribute 'to' is " + std::to_string(to) + ", not 1, 10 or 16." + kCure);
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
