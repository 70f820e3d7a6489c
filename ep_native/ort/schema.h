// What the operators mean on any provider: attributes, shapes and the checks on them. See docs/operators.md.
// ZipMoE has more in moe_schema.h.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "format/header.h"
#include "ort/api.h"

namespace ortzip::ort {

inline constexpr const char* kDomain = "ai.ortzipserv";
inline constexpr int kOpsetVersion = 1;

inline constexpr ONNXTensorElementDataType kActivationTypes[] = {
    ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT, ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT16, ONNX_TENSOR_ELEMENT_DATA_TYPE_BFLOAT16};
inline constexpr ONNXTensorElementDataType kIndexTypes[] = {ONNX_TENSOR_ELEMENT_DATA_TYPE_INT64,
                                                            ONNX_TENSOR_ELEMENT_DATA_TYPE_INT32};

// One kernel's name and types.
struct Signature {
  const char* name;
  std::vector<ONNXTensorElementDataType> inputs;
  ONNXTensorElementDataType output;
  decltype(OrtCustomOp::InferOutputShapeFn) infer_shape;
  unsigned required_inputs = 0b11;  // a bit for each

  static Signature MatMul(ONNXTensorElementDataType activations);
  static Signature Gather(ONNXTensorElementDataType indices);
  static Signature Moe(ONNXTensorElementDataType activations);
};

// Ends an error about a node that the rewriter would not have written.
inline constexpr const char* kCure = " Compress the original model again.";

std::string Describe(const std::vector<int64_t>& shape);

// Throws std::invalid_argument if the node has no such int attribute.
int64_t ReadAttribute(Ort::ConstKernelInfo info, const char* name);

inline constexpr size_t kMatMulBlobInput = 1;
inline constexpr size_t kGatherBlobInput = 0;

// The attributes that repeat the blob's header.
struct MatrixAttributes {
  int64_t rows, depth, base;
  const char* whose = "the attributes";  // for errors

  explicit MatrixAttributes(Ort::ConstKernelInfo info);
  MatrixAttributes(int64_t rows, int64_t depth, int64_t base, const char* whose)
      : rows(rows), depth(depth), base(base), whose(whose) {}
  // Throws std::invalid_argument unless they agree.
  void Check(const format::Header& header) const;
};

// ZipGather's `to`.
ONNXTensorElementDataType ReadOutputType(Ort::ConstKernelInfo info);

// The tensors of one call, with their shapes checked and the output allocated. Pointers are in the provider's memory.
struct MatMulCall {
  ONNXTensorElementDataType type;
  int64_t tokens;
  const void* x;
  const void* bias;  // or null
  void* y;

  // `x` is the context's first input, and `bias` may be empty.
  static MatMulCall Prepare(Ort::KernelContext context, Ort::ConstValue bias, int64_t rows, int64_t depth);
  static MatMulCall Prepare(Ort::KernelContext context, const MatrixAttributes& matrix);
};

struct GatherCall {
  ONNXTensorElementDataType index_type;
  int64_t count;
  const void* indices;
  void* y;

  static GatherCall Prepare(Ort::KernelContext context, const MatrixAttributes& matrix, ONNXTensorElementDataType to);
};

}  // namespace ortzip::ort
