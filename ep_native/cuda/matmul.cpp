#include "cuda/matmul.h"

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace ortzip::cuda {
namespace {

constexpr size_t kScratchAlignment = 256;  // cuBLAS's, for a workspace

size_t Aligned(size_t bytes) { return (bytes + kScratchAlignment - 1) / kScratchAlignment * kScratchAlignment; }
int64_t PaddedRows(const Matrix& matrix) { return int64_t{matrix.strips} * format::kStripRows; }
int64_t PaddedDepth(const Matrix& matrix) { return int64_t{matrix.strip_tiles} * format::kBlockTileDepth; }

Path ChoosePath(const format::Header& header, const Operands& operands, int64_t fused_tokens) {
  // The fused kernel multiplies padding by zero. That is a NaN if padding, the window's first exponent, overflows FP16.
  constexpr int kLargestFloat16Exponent = 127 + 15;
  const bool padding_overflows = operands.type == ElementType::kFloat16 && header.base + 1 > kLargestFloat16Exponent;
  const bool can_fuse = operands.type != ElementType::kFloat32 && !padding_overflows;
  return can_fuse && operands.tokens <= fused_tokens ? Path::kFused : Path::kDecoupled;
}

}  // namespace

MatMul::MatMul(const DeviceMatrix& weights, const Operands& operands, const MatMulOptions& options)
    : weights_(weights),
      device_(*weights.device),
      operands_(operands),
      splits_(options.splits),
      path_(ChoosePath(weights.header, operands, options.fused_tokens)) {
  if (operands.tokens > std::numeric_limits<int>::max()) {
    throw std::invalid_argument("there are 2^31 tokens or more. Use fewer at a time.");
  }
  const Matrix& matrix = weights.view;
  if (path_ == Path::kFused) {
    first_batch_ = PlanBatch(operands.tokens);
    last_batch_ =
        operands.tokens > kMaxLaunchTokens ? PlanBatch((operands.tokens - 1) % kMaxLaunchTokens + 1) : first_batch_;
    scratch_bytes_ = std::max(first_batch_.padded_x_bytes + first_batch_.partials_bytes,
                              last_batch_.padded_x_bytes + last_batch_.partials_bytes);
  } else {
    slice_strips_ = PlanSliceStrips(matrix.rows, matrix.depth, SizeOf(operands.type), options.slice_bytes);
    scratch_bytes_ = device_.blas_workspace_bytes() +
                     slice_strips_ * format::kStripRows * PaddedDepth(matrix) * SizeOf(operands.type);
  }
  if (scratch_bytes_ != 0) scratch_bytes_ += kScratchAlignment;
}

void MatMul::Run(Stream stream, void* scratch) const {
  const CurrentContext current(device_.context());
  const auto address = reinterpret_cast<uintptr_t>(scratch);
  uint8_t* aligned = static_cast<uint8_t*>(scratch) + (Aligned(address) - address);
  if (path_ == Path::kDecoupled) return RunDecoupled(stream, aligned);
  for (int64_t first = 0; first < operands_.tokens; first += kMaxLaunchTokens) {
    RunFused(first + kMaxLaunchTokens < operands_.tokens ? first_batch_ : last_batch_, first, stream, aligned);
  }
}

MatMul::Batch MatMul::PlanBatch(int64_t tokens_left) const {
  constexpr int kVectorElements = kVectorBytes / sizeof(u16);
  const Matrix& matrix = weights_.view;
  const int tokens = static_cast<int>(std::min<int64_t>(tokens_left, kMaxLaunchTokens));
  const FusedPlan plan = PlanFused(matrix.rows, matrix.depth, tokens, device_.limits(), splits_);
  const bool reads_x = matrix.depth % kVectorElements == 0 && IsVectorAligned(operands_.x);
  const bool writes_y = matrix.rows % kVectorElements == 0 && IsVectorAligned(operands_.y) && plan.splits == 1;
  return {tokens, plan, reads_x ? 0 : Aligned(sizeof(u16) * tokens * PaddedDepth(matrix)),
          writes_y ? 0 : sizeof(float) * plan.splits * tokens * PaddedRows(matrix)};
}

void MatMul::RunFused(const Batch& batch, int64_t first_token, Stream stream, uint8_t* scratch) const {
  const Matrix& matrix = weights_.view;
  const FusedPlan& plan = batch.plan;
  const u16* x = static_cast<const u16*>(operands_.x) + first_token * matrix.depth;
  u32 x_depth = matrix.depth;
  if (batch.padded_x_bytes != 0) {
    auto* padded = reinterpret_cast<u16*>(scratch);
    x_depth = static_cast<u32>(PaddedDepth(matrix));
    Launch(device_.pad(), {CeilDiv(x_depth, kBlockThreads), batch.tokens}, stream, {x, padded, matrix.depth, x_depth});
    x = padded;
  }
  const FusedArguments arguments{
      .matrix = matrix,
      .x = reinterpret_cast<const u8*>(x),
      .bias = static_cast<const u16*>(operands_.bias),
      .y = static_cast<u16*>(operands_.y) + first_token * matrix.rows,
      .partials = batch.partials_bytes == 0 ? nullptr : reinterpret_cast<float*>(scratch + batch.padded_x_bytes),
      .x_depth = x_depth,
      .tokens = static_cast<u32>(batch.tokens),
      .token_tiles = static_cast<u32>(plan.token_tiles),
      .splits = static_cast<u32>(plan.splits),
      .stages = static_cast<u32>(plan.stages)};
  Launch(device_.kernels(operands_.type).fused[plan.variant], {plan.blocks, plan.splits}, stream, arguments,
         plan.shared_bytes);
  if (arguments.partials != nullptr) Finish(arguments.partials, plan.splits, batch.tokens, arguments.y, stream);
}

void MatMul::RunDecoupled(Stream stream, uint8_t* scratch) const {
  const Blas& blas = device_.blas();
  const Matrix& matrix = weights_.view;
  uint8_t* slice = scratch + device_.blas_workspace_bytes();
  // With the bias in Y first, cuBLAS adds it in FP32 and rounds once.
  if (operands_.bias != nullptr) Finish(nullptr, 0, operands_.tokens, operands_.y, stream);
  for (int64_t first = 0; first < matrix.strips; first += slice_strips_) {
    const int64_t strips = std::min(slice_strips_, matrix.strips - first), first_row = first * format::kStripRows;
    Launch(device_.kernels(operands_.type).decompress, {CeilDiv(strips * matrix.strip_tiles, kBlockWarps)}, stream,
           {matrix, slice, static_cast<u32>(first), static_cast<u32>(strips)});
    blas.Multiply({.type = operands_.type,
                   .tokens = static_cast<int>(operands_.tokens),
                   .rows = static_cast<int>(std::min(strips * format::kStripRows, matrix.rows - first_row)),
                   .depth = static_cast<int>(matrix.depth),
                   .x = operands_.x,
                   .w = slice,
                   .w_pitch = static_cast<int>(PaddedDepth(matrix)),
                   .y = static_cast<uint8_t*>(operands_.y) + first_row * SizeOf(operands_.type),
                   .y_pitch = static_cast<int>(matrix.rows),
                   .add_to_y = operands_.bias != nullptr},
                  stream, scratch, device_.blas_workspace_bytes());
  }
}

void MatMul::Finish(const float* partials, int splits, int64_t tokens, void* y, Stream stream) const {
  const Matrix& matrix = weights_.view;
  Launch(device_.kernels(operands_.type).finish,
         {CeilDiv(matrix.rows, kBlockThreads * kFinishRows), std::min(tokens, Grid::kMaxHeight)}, stream,
         {partials, operands_.bias, y, static_cast<u32>(splits), static_cast<u32>(tokens), matrix.rows,
          static_cast<u32>(PaddedRows(matrix))});
}

}  // namespace ortzip::cuda
