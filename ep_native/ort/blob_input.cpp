#include "ort/blob_input.h"

#include <cstring>

namespace ortzip::ort {
namespace {

std::span<const uint8_t> BytesOf(Ort::ConstValue blob) {
  return {blob.GetTensorData<uint8_t>(), blob.GetTensorTypeAndShapeInfo().GetElementCount()};
}

uint32_t StoredChecksum(std::span<const uint8_t> blob) {
  uint32_t checksum = 0;
  std::memcpy(&checksum, blob.last(sizeof checksum).data(), sizeof checksum);
  return checksum;
}

}  // namespace

BlobInput::BlobInput(Ort::ConstKernelInfo info, size_t input, const MatrixAttributes& matrix)
    : matrix_(matrix), input_(input) {
  int is_constant = 0;
  const Ort::ConstValue blob = info.GetTensorConstantInput(input, &is_constant);
  if (is_constant != 0) validated_ = Validate(BytesOf(blob));
}

BlobInput::Validated BlobInput::Validate(std::span<const uint8_t> bytes) const {
  const auto view = format::BlobView::Validate(bytes);
  matrix_.Check(view.header());
  return {view, StoredChecksum(bytes)};
}

format::BlobView BlobInput::View(Ort::KernelContext context) const {
  const std::span<const uint8_t> bytes = BytesOf(context.GetInput(input_));
  const std::scoped_lock lock(mutex_);
  if (!validated_ || validated_->view.bytes().data() != bytes.data() ||
      validated_->view.bytes().size() != bytes.size() || validated_->checksum != StoredChecksum(bytes)) {
    validated_ = Validate(bytes);
  }
  return validated_->view;
}

}  // namespace ortzip::ort
