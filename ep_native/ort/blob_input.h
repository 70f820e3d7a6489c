#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <span>

#include "format/blob.h"
#include "ort/api.h"
#include "ort/schema.h"

namespace ortzip::ort {

// A node's blob in host memory, validated once and then used in place.
//
// That is at session creation, except in an If or Loop body: ORT shows a kernel no initializer of an outer graph, so
// there the first call validates it.
class BlobInput {
 public:
  BlobInput(Ort::ConstKernelInfo info, size_t input) : BlobInput(info, input, MatrixAttributes(info)) {}
  BlobInput(Ort::ConstKernelInfo info, size_t input, const MatrixAttributes& matrix);

  const MatrixAttributes& matrix() const { return matrix_; }
  format::BlobView View(Ort::KernelContext context) const;

 private:
  struct Validated {
    format::BlobView view;
    uint32_t checksum;
  };
  Validated Validate(std::span<const uint8_t> bytes) const;

  MatrixAttributes matrix_;
  size_t input_;
  mutable std::mutex mutex_;
  mutable std::optional<Validated> validated_;
};

}  // namespace ortzip::ort
