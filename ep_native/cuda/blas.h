#pragma once

#include <cstddef>
#include <mutex>

#include "cuda/driver.h"
#include "cuda/element_type.h"

namespace ortzip::cuda {

// Y[tokens][rows] = X[tokens][depth] * transpose(W[rows][depth]), or that added to Y. Pitches are in elements.
struct Gemm {
  ElementType type;
  int tokens, rows, depth;
  const void* x;
  const void* w;
  int w_pitch;
  void* y;
  int y_pitch;
  bool add_to_y;
};

// A cuBLAS handle for the current context, which must also be current for every call and for the destructor.
//
// ORT's own handle will not do: it may round FP32 to TF32 and partial sums to 16 bits, and not every CUDA provider
// hands it out.
class Blas {
 public:
  // Loads cuBLAS 13 or 12. Throws std::runtime_error.
  Blas();
  Blas(const Blas&) = delete;
  Blas& operator=(const Blas&) = delete;
  ~Blas();

  // With a workspace from its caller, aligned to 256 bytes, cuBLAS allocates nothing and shares nothing between
  // streams.
  void Multiply(const Gemm& gemm, Stream stream, void* workspace, size_t workspace_bytes) const;

 private:
  struct Api;

  const Api& api_;
  void* handle_ = nullptr;
  mutable std::mutex mutex_;  // stream and workspace are the handle's state
};

}  // namespace ortzip::cuda
