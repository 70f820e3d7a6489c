#include "ort/provider/gemm.h"

#include <stdexcept>
#include <string>
#include <vector>

#include "cpu/elements.h"
#include "ort/element_type.h"
#include "ort/schema.h"

namespace ortzip::ort::provider {
namespace {

constexpr size_t kAddendInput = 2;

// A matrix or, with sides of 1 put before its shape, a vector or scalar.
struct Matrix {
  int64_t height = 1, width = 1;

  explicit Matrix(Ort::ConstValue tensor) {
    const std::vector<int64_t> shape = tensor.GetTensorTypeAndShapeInfo().GetShape();
    if (shape.size() > 2) throw std::invalid_argument("an input of Gemm has more than 2 dimensions.");
    if (shape.size() == 2) height = shape.front();
    if (!shape.empty()) width = shape.back();
  }
};

std::vector<float> Widen(Ort::ConstValue tensor) {
  const Ort::TensorTypeAndShapeInfo info = tensor.GetTensorTypeAndShapeInfo();
  std::vector<float> values(info.GetElementCount());
  cpu::Widen(ToElementType(info.GetElementType()), tensor.GetTensorRawData(), 0, std::ssize(values), values.data());
  return values;
}

std::vector<float> Transpose(const std::vector<float>& values, Matrix shape) {
  std::vector<float> transposed(values.size());
  for (int64_t i = 0; i < shape.height; i++) {
    for (int64_t j = 0; j < shape.width; j++) transposed[j * shape.height + i] = values[i * shape.width + j];
  }
  return transposed;
}

void AddBroadcast(Ort::ConstValue addend, float scale, int64_t tokens, int64_t rows, std::vector<float>& y) {
  const Matrix shape(addend);
  const std::vector<float> values = Widen(addend);
  for (int64_t token = 0; token < tokens; token++) {
    const float* line = &values[shape.height == 1 ? 0 : token * shape.width];
    for (int64_t row = 0; row < rows; row++) y[token * rows + row] += scale * line[shape.width == 1 ? 0 : row];
  }
}

}  // namespace

// ORT fills in the defaults of attributes that the node leaves out.
Gemm::Gemm(Ort::ConstKernelInfo info)
    : alpha_(info.GetAttribute<float>("alpha")),
      beta_(info.GetAttribute<float>("beta")),
      transposes_input_(info.GetAttribute<int64_t>("transA") != 0),
      transposes_weight_(info.GetAttribute<int64_t>("transB") != 0) {}

void Gemm::Run(Ort::KernelContext context, const CpuRunner& runner, const format::BlobView& weights) const {
  const Ort::ConstValue a = context.GetInput(0);
  const Ort::TensorTypeAndShapeInfo a_info = a.GetTensorTypeAndShapeInfo();
  const Matrix a_shape(a);
  const int64_t tokens = transposes_input_ ? a_shape.width : a_shape.height, rows = weights.rows();
  if (a_info.GetDimensionsCount() != 2 || (transposes_input_ ? a_shape.height : a_shape.width) != weights.depth()) {
    throw std::invalid_argument("Gemm's input must be a matrix of depth " + std::to_string(weights.depth()) + ".");
  }

  // As in ORT's own kernel, a beta of zero drops C, NaNs and all.
  const bool has_c = beta_ != 0 && context.GetInputCount() > kAddendInput && context.GetInput(kAddendInput) != nullptr;
  const Ort::ConstValue c = has_c ? context.GetInput(kAddendInput) : Ort::ConstValue(nullptr);
  bool c_is_bias = true;
  if (has_c) {
    const Matrix c_shape(c);
    if ((c_shape.height != 1 && c_shape.height != tokens) || (c_shape.width != 1 && c_shape.width != rows)) {
      throw std::invalid_argument("Gemm's C does not broadcast to the shape of its output.");
    }
    c_is_bias = beta_ == 1 && c_shape.height == 1 && c_shape.width == rows;
  }

  const ONNXTensorElementDataType type = a_info.GetElementType();
  void* y = context.GetOutput(0, {tokens, rows}).GetTensorMutableRawData();
  if (tokens == 0) return;
  if (alpha_ == 1 && c_is_bias && !transposes_input_) {
    runner.MatMul(context, weights, {type, tokens, a.GetTensorRawData(), has_c ? c.GetTensorRawData() : nullptr, y});
    return;
  }

  // Any other form goes through FP32, so that the result is still rounded to its type only once.
  const std::vector<float> x = transposes_input_ ? Transpose(Widen(a), a_shape) : Widen(a);
  std::vector<float> product(tokens * rows);
  runner.MatMul(context, weights, {ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT, tokens, x.data(), nullptr, product.data()});
  for (float& value : product) value *= alpha_;
  if (has_c) AddBroadcast(c, beta_, tokens, rows, product);
  cpu::Narrow(ToElementType(type), product.data(), std::ssize(product), y, 0);
}

}  // namespace ortzip::ort::provider
