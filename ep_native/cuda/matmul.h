#pragma once

#include <cstdint>

#include "cuda/matrix.h"
#include "cuda/scratch.h"
#include "format/path.h"

namespace ortzip::cuda {

using format::Path;

struct MatMulOptions {
  int64_t fused_tokens = -1;  // the most that take the fused path; -1: as the device's roofline says
  int splits = 0;             // 0: as the plan chooses
  int64_t slice_bytes = 0;    // of decompressed weights; 0: as the plan chooses
};

// Y[tokens][rows] = X[tokens][depth] * transpose(W) + bias, all in device memory.
struct Operands {
  ElementType type;
  int64_t tokens;  // at least one
  const void* x;
  const void* bias;  // or null
  void* y;
};

// One call.
class MatMul {
 public:
  MatMul(const DeviceMatrix& weights, const Operands& operands, const MatMulOptions& options);

  Path path() const { return path_; }

  // Only enqueues: it never waits, and allocates only from `scratch`.
  void Run(Stream stream, Scratch& scratch) const;

 private:
  // The fused path's launches for up to kMaxLaunchTokens tokens.
  struct Batch {
    int tokens;
    FusedPlan plan;
    int64_t partials;  // 0 if the kernel can write Y itself
  };

  Batch PlanBatch(int64_t tokens) const;
  void RunFused(Stream stream, Scratch& scratch) const;
  void RunBatch(const Batch& batch, int64_t first_token, u16* padded_x, float* partials, Stream stream) const;
  void RunDecoupled(Stream stream, Scratch& scratch) const;
  void Finish(const float* partials, int splits, int64_t tokens, void* y, Stream stream) const;

  const DeviceMatrix& weights_;
  const Device& device_;
  Operands operands_;
  MatMulOptions options_;
  Path path_;
};

}  // namespace ortzip::cuda
