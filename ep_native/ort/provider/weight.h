#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "format/blob.h"
#include "format/encoder.h"
#include "ort/api.h"

namespace ortzip::ort::provider {

// Of MatMul and of Gemm.
inline constexpr size_t kWeightInput = 1;

// The matrix that a MatMul's or Gemm's weight holds, or nothing if its type or shape can have no blob.
std::optional<format::Source> ToSource(Ort::ConstValue tensor, bool transposed);

// Whether a blob, padded to whole BlockTiles, is smaller than the FP32 that ORT's own CPU kernels would hold.
bool Gains(const format::Source& source);

// A weight that was compressed at load.
class Weight {
 public:
  // Weights with the same blob become one, within a session and across sessions, for as long as any holds it.
  static std::shared_ptr<const Weight> Compress(const format::Source& source);

  explicit Weight(format::Blob blob);
  const format::BlobView& view() const { return view_; }
  uint32_t checksum() const;

 private:
  format::Blob blob_;
  format::BlobView view_;
};

}  // namespace ortzip::ort::provider
