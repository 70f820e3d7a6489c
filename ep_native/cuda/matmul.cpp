#include "cuda/matmul.h"

#include <algorithm>
#include <limits>
#include <stdexcept>

#include "format/ceil_div.h"

namespace ortzip::cuda {
namespace {

Path ChoosePath(const DeviceMatrix& weights, const Operands& operands, const MatMulOptions& options) {
  const int64_t most = options.fused_tokens < 0 ? weights.device->fused_tokens() : options.fused_tokens;
  return operands.tokens <= most && weights.CanFuse(operands.type) ? Path::kFused : Path::kDecoupled;
}

}  // namespace

MatMul::MatMul(const DeviceMatrix& weights, const Operands& operands, const MatMulOptions& options)
    : weights_(weights),
      device_(*weights.device),
      operands_(operands),
      options_(options),
      path_(ChoosePath(weights, operands, options)) {
  if (operands.tokens > std::numeric_limits<int>::max()) {
    throw std::invalid_argument("there are 2^31 tokens or more. Use fewer at a time.");
  }
}

void MatMul::Run(Stream stream, Scratch& scratch) const {
  const CurrentContext current(device_.context());
  path_ == Path::kFused ? RunFused(stream, scratch) : RunDecoupled(stream, scratch);
}

MatMul::Batch MatMul::PlanBatch(int64_t tokens) const {
  const Matrix& matrix = weights_.view;
  const auto work = FusedWork::Dense(operands_.type, matrix.rows, matrix.depth, static_cast<int>(tokens));
  const FusedPlan plan = PlanFused(work, device_.limits(), options_.splits);
  const bool writes_y = matrix.rows % kVectorElements == 0 && IsVectorAligned(operands_.y) && plan.splits == 1;
  return {static_cast<int>(tokens), plan, writes_y ? 0 : plan.splits * tokens * PaddedRows(matrix)};
}

void MatMul::RunFused(Stream stream, Scratch& scratch) const {
  const Matrix& matrix = weights_.view;
  const int64_t tokens = operands_.tokens;
  const Batch last = PlanBatch((tokens - 1) % kMaxLaunchTokens + 1);
  const Batch full = tokens > kMaxLaunchTokens ? PlanBatch(kMaxLaunchTokens) : last;
  const bool reads_x = matrix.depth % kVectorElements == 0 && IsVectorAligned(operands_.x);
  u16* padded_x = scratch.Take<u16>(reads_x ? 0 : full.tokens * PaddedDepth(matrix));
  auto* partials = scratch.Take<float>(std::max(full.partials, last.partials));
  for (int64_t first = 0; first < tokens; first += kMaxLaunchTokens) {
    RunBatch(first + kMaxLaunchTokens < tokens ? full : last, first, padded_x, partials, stream);
  }
}

void MatMul::RunBatch(const Batch& batch, int64_t first_token, u16* padded_x, float* partials, Stream stream) const {
  const Matrix& matrix = weights_.view;
  const FusedPlan& plan = batch.plan;
  const u16* x = static_cast<const u16*>(operands_.x) + first_token * matrix.depth;
  u32 x_depth = matrix.depth;
  if (padded_x != nullptr) {
    x_depth = static_cast<u32>(PaddedDepth(matrix));
    Launch(device_.pad(), {CeilDiv(x_depth, kBlockThreads), batch.tokens}, stream,
           {x, padded_x, matrix.depth, x_depth});
    x = padded_x;
  }
  const FusedArguments arguments{.matrix = matrix,
                                 .x = reinterpret_cast<const u8*>(x),
                                 .bias = static_cast<const u16*>(operands_.bias),
                                 .y = static_cast<u16*>(operands_.y) + first_token * matrix.rows,
                                 .partials = batch.partials == 0 ? nullptr : partials,
                                 .x_depth = x_depth,
                                 .tokens = static_cast<u32>(batch.tokens),
                                 .token_tiles = static_cast<u32>(plan.token_tiles),
                                 .splits = static_cast<u32>(plan.splits),
                                 .stages = static_cast<u32>(plan.stages)};
  Launch(device_.kernels(operands_.type).fused[plan.variant], {plan.blocks, plan.splits}, stream, arguments,
         plan.shared_bytes);
  if (arguments.partials != nullptr) Finish(arguments.partials, plan.splits, batch.tokens, arguments.y, stream);
}

void MatMul::RunDecoupled(Stream stream, Scratch& scratch) const {
  const Blas& blas = device_.blas();
  const Matrix& matrix = weights_.view;
  const int element_bytes = SizeOf(operands_.type);
  const int64_t slice_strips = PlanSliceStrips({matrix.rows, matrix.depth, operands_.tokens, element_bytes},
                                               device_.limits(), options_.slice_bytes);
  auto* slice = scratch.Take<uint8_t>(slice_strips * format::kStripRows * PaddedDepth(matrix) * element_bytes);
  auto* workspace = scratch.Take<uint8_t>(static_cast<int64_t>(device_.blas_workspace_bytes()));
  // With the bias in Y first, cuBLAS adds it in FP32 and rounds once.
  if (operands_.bias != nullptr) Finish(nullptr, 0, operands_.tokens, operands_.y, stream);
  for (int64_t first = 0; first < matrix.strips; first += slice_strips) {
    const int64_t strips = std::min(slice_strips, matrix.strips - first), first_row = first * format::kStripRows;
    Launch(device_.kernels(operands_.type).decompress, {CeilDiv(strips * matrix.strip_tiles, kBlockWarps)}, stream,
           {matrix, slice, static_cast<u32>(first), static_cast<u32>(strips)});
    blas.Multiply({.type = operands_.type,
                   .tokens = static_cast<int>(operands_.tokens),
                   .rows = static_cast<int>(std::min(strips * format::kStripRows, matrix.rows - first_row)),
                   .depth = static_cast<int>(matrix.depth),
                   .x = operands_.x,
                   .w = slice,
                   .w_pitch = static_cast<int>(PaddedDepth(matrix)),
                   .y = static_cast<uint8_t*>(operands_.y) + first_row * element_bytes,
                   .y_pitch = static_cast<int>(matrix.rows),
                   .add_to_y = operands_.bias != nullptr},
                  stream, workspace, device_.blas_workspace_bytes());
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
