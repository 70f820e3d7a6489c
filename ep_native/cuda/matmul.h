#pragma once

#include <cstdint>

#include "cuda/matrix.h"

namespace ortzip::cuda {

enum class Path { kFused, kDecoupled };

struct MatMulOptions {
  int64_t fused_tokens = DefaultFusedTokenLimit();  // the most that take the fused path
  int splits = 0;                                   // 0: as the plan chooses
  int64_t slice_bytes = int64_t{64} << 20;          // of decompressed weights
};

// Y[tokens][rows] = X[tokens][depth] * transpose(W) + bias, all in device memory.
struct Operands {
  ElementType type;
  int64_t tokens;  // at least one
  const void* x;
  const void* bias;  // or null
  void* y;
};

// One call. It plans when constructed, and leaves it to its caller to find the scratch memory.
class MatMul {
 public:
  MatMul(const DeviceMatrix& weights, const Operands& operands, const MatMulOptions& options);

  Path path() const { return path_; }
  size_t scratch_bytes() const { return scratch_bytes_; }

  // Only enqueues: it neither allocates nor waits. `scratch` need not be aligned or zeroed.
  void Run(Stream stream, void* scratch) const;

 private:
  // The fused path's launches for up to kMaxLaunchTokens tokens.
  struct Batch {
    int tokens;
    FusedPlan plan;
    size_t padded_x_bytes;  // 0 if the kernel can read X in place
    size_t partials_bytes;  // 0 if the kernel can write Y itself
  };

  Batch PlanBatch(int64_t tokens_left) const;
  void RunFused(const Batch& batch, int64_t first_token, Stream stream, uint8_t* scratch) const;
  void RunDecoupled(Stream stream, uint8_t* scratch) const;
  void Finish(const float* partials, int splits, int64_t tokens, void* y, Stream stream) const;

  const DeviceMatrix& weights_;
  const Device& device_;
  Operands operands_;
  int splits_;
  Path path_;
  Batch first_batch_{}, last_batch_{};
  int64_t slice_strips_ = 0;
  size_t scratch_bytes_ = 0;
};

}  // namespace ortzip::cuda
