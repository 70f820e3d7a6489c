#include "cuda/moe.h"

#include <algorithm>
#include <stdexcept>

#include "format/ceil_div.h"

namespace ortzip::cuda {
namespace {

// More tokens take several batches. That bounds the sort, which is quadratic, and the partial sums.
constexpr int64_t kMaxPairs = 8192, kMaxSums = int64_t{64} << 20;

int64_t VectorAlignedDepth(int64_t depth) { return CeilDiv(depth, kVectorElements) * kVectorElements; }

// An expert that may start anywhere in a strip may reach into one more.
int64_t ExpertStrips(int64_t rows) {
  return CeilDiv(rows % format::kStripRows == 0 ? rows : rows + format::kStripRows - 1, format::kStripRows);
}

Grid GridOver(int64_t items, int64_t width) {
  return {items, std::min(CeilDiv(width, kBlockThreads), Grid::kMaxHeight)};
}

// The plans for a batch of tokens. Both products have the same variant, and so the same tiles.
struct Batch {
  Batch(const format::MoeForm& form, ElementType type, int64_t tokens, const DeviceLimits& device, int splits)
      : tokens(tokens),
        pairs(tokens * form.k),
        up(PlanFused(FusedWork::Experts(type, form.Fc1Rows(), form.hidden, {form.experts, form.k, tokens}), device,
                     splits)),
        down(PlanFused(FusedWork::Experts(type, form.hidden, form.intermediate, {form.experts, form.k, tokens}), device,
                       splits)),
        tile_slots(kFusedVariants[up.variant].groups * kTokenGroup),
        tiles(std::min(pairs, form.experts + (pairs - 1) / tile_slots)),
        up_sums(up.splits * pairs * ExpertStrips(form.Fc1Rows()) * format::kStripRows),
        down_sums(down.splits * pairs * ExpertStrips(form.hidden) * format::kStripRows) {}

  int64_t tokens, pairs;
  FusedPlan up, down;
  int64_t tile_slots, tiles;  // the most that any routing needs
  int64_t up_sums, down_sums;
};

class MoeCall {
 public:
  // Takes memory that serves either batch.
  MoeCall(const format::MoeForm& form, const MoeOperands& operands, const Batch& full, const Batch& last, Stream stream,
          Scratch& scratch)
      : form_(form),
        operands_(operands),
        device_(*operands.fc1.weights->device),
        kernels_(device_.kernels(operands.type)),
        stream_(stream),
        routes_{.experts = scratch.Take<u32>(full.pairs),
                .weights = scratch.Take<float>(full.pairs),
                .slots = scratch.Take<u32>(full.pairs),
                .tiles = scratch.Take<ExpertTile>(std::max(full.tiles, last.tiles)),
                .tokens = 0,
                .tile_count = 0},
        sorted_(scratch.Take<u16>(full.pairs * VectorAlignedDepth(form.hidden))),
        activations_(scratch.Take<u16>(full.pairs * VectorAlignedDepth(form.intermediate))),
        sums_(scratch.Take<float>(std::max({full.up_sums, full.down_sums, last.up_sums, last.down_sums}))),
        fc3_sums_(scratch.Take<float>(form.HasFc3() ? std::max(full.up_sums, last.up_sums) : 0)) {}

  void Run(const Batch& batch, int64_t first_token) const {
    Routes routes = routes_;
    routes.tokens = static_cast<u32>(batch.tokens);
    routes.tile_count = static_cast<u32>(batch.tiles);
    const u16* x = static_cast<const u16*>(operands_.x) + first_token * form_.hidden;
    Launch(kernels_.route, {CeilDiv(batch.tokens, kBlockWarps)}, stream_,
           {form_, routes, static_cast<const u16*>(operands_.logits) + first_token * form_.experts});
    Launch(device_.sort(), {CeilDiv(batch.pairs, kBlockWarps)}, stream_,
           {form_, routes, x, sorted_, static_cast<u32>(VectorAlignedDepth(form_.hidden)),
            static_cast<u32>(batch.tile_slots), form_.hidden % kVectorElements == 0 && IsVectorAligned(x)});

    const ExpertSums fc1 = Multiply(operands_.fc1, batch, batch.up, sorted_, sums_);
    const ExpertSums linear = form_.HasFc3() ? Multiply(operands_.fc3, batch, batch.up, sorted_, fc3_sums_) : fc1;
    const int64_t depth = VectorAlignedDepth(form_.intermediate);
    Launch(kernels_.activate, GridOver(batch.pairs, depth), stream_,
           {form_, routes, fc1, linear, activations_, static_cast<u32>(depth)});

    const ExpertSums fc2 = Multiply(operands_.fc2, batch, batch.down, activations_, sums_);
    Launch(kernels_.combine, GridOver(batch.tokens, form_.hidden), stream_,
           {form_, routes, fc2, static_cast<u16*>(operands_.y) + first_token * form_.hidden});
  }

 private:
  ExpertSums Multiply(const ExpertStack& stack, const Batch& batch, const FusedPlan& plan, const u16* x,
                      float* sums) const {
    const Matrix& matrix = stack.weights->view;
    const u32 rows = matrix.rows / form_.experts, strips = static_cast<u32>(ExpertStrips(rows));
    const FusedArguments product{.matrix = matrix,
                                 .x = reinterpret_cast<const u8*>(x),
                                 .bias = nullptr,
                                 .y = nullptr,
                                 .partials = sums,
                                 .x_depth = static_cast<u32>(VectorAlignedDepth(matrix.depth)),
                                 .tokens = static_cast<u32>(batch.pairs),
                                 .token_tiles = static_cast<u32>(batch.tiles),
                                 .splits = static_cast<u32>(plan.splits),
                                 .stages = static_cast<u32>(plan.stages)};
    Launch(kernels_.experts[plan.variant], {batch.tiles * CeilDiv(strips, kBlockWarps), plan.splits}, stream_,
           {product, routes_.tiles, rows, strips}, plan.shared_bytes);
    return {sums, static_cast<const u16*>(stack.bias), product.splits, product.tokens, rows, strips};
  }

  const format::MoeForm& form_;
  const MoeOperands& operands_;
  const Device& device_;
  const Kernels& kernels_;
  Stream stream_;
  Routes routes_;
  u16 *sorted_, *activations_;
  float *sums_, *fc3_sums_;  // the first is fc1's and then fc2's
};

}  // namespace

void Moe(const format::MoeForm& form, const MoeOperands& operands, int splits, Stream stream, Scratch& scratch) {
  for (const ExpertStack& stack : {operands.fc1, operands.fc2, operands.fc3}) {
    if (stack.weights != nullptr && !stack.weights->CanFuse(operands.type)) {
      throw std::invalid_argument("most of its weights are too large for float16. Run the model in bfloat16.");
    }
  }
  if (operands.tokens == 0) return;
  const Device& device = *operands.fc1.weights->device;
  const int64_t pairs = std::min(kMaxPairs, kMaxSums / std::max(form.Fc1Rows(), form.hidden));
  const int64_t batch_tokens = std::clamp<int64_t>(pairs / form.k, 1, operands.tokens);
  const Batch full(form, operands.type, batch_tokens, device.limits(), splits);
  const Batch last(form, operands.type, (operands.tokens - 1) % batch_tokens + 1, device.limits(), splits);

  const CurrentContext current(device.context());
  const MoeCall call(form, operands, full, last, stream, scratch);
  for (int64_t first = 0; first < operands.tokens; first += batch_tokens) {
    call.Run(first + batch_tokens < operands.tokens ? full : last, first);
  }
}

}  // namespace ortzip::cuda
