#pragma once

#include <span>

#include "cpu/matmul.h"
#include "format/blob.h"
#include "ort/api.h"
#include "ort/schema.h"
#include "ort/settings.h"

namespace ortzip::ort {

// Runs the CPU kernels for a node, as the session's settings say and on its thread pool.
class CpuRunner {
 public:
  explicit CpuRunner(const Settings& settings);

  void MatMul(Ort::KernelContext context, const format::BlobView& weights, const MatMulCall& call) const;
  void MatMul(Ort::KernelContext context, const format::BlobView& weights,
              std::span<const cpu::Product> products) const;
  static void Gather(Ort::KernelContext context, const format::BlobView& table, const GatherCall& call,
                     ONNXTensorElementDataType to);

 private:
  const cpu::Kernels* kernels_;
  format::Path path_;
  bool lacks_bf16_ = false;  // though the settings ask for it
};

}  // namespace ortzip::ort
