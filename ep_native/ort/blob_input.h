#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <span>

#include "format/blob.h"
#include "ort/api.h"
#include "ort/schema.h"

namespace ortzip::ort {

inline std::span<const uint8_t> BytesOf(Ort::ConstValue blob) {
  return {blob.GetTensorData<uint8_t>(), blob.GetTensorTypeAndShapeInfo().GetElementCount()};
}

// A node's blob, validated once and then used in place. `Memory` reads it where it is, as HostMemory does.
//
// That is at session creation, except in an If or Loop body: ORT shows a kernel no initializer of an outer graph, so
// there the first call validates it. So does a call that finds another address, size or checksum.
template <class Memory>
class BasicBlobInput {
 public:
  BasicBlobInput(Ort::ConstKernelInfo info, size_t input) : BasicBlobInput(info, input, MatrixAttributes(info)) {}
  BasicBlobInput(Ort::ConstKernelInfo info, size_t input, const MatrixAttributes& matrix)
      : memory_(info), matrix_(matrix), input_(input) {
    const Ort::ConstValue blob = info.GetTensorConstantInput(input, &is_constant_);
    if (is_constant_ != 0 && Memory::Holds(blob)) Adopt(ValidateConstant(blob));
  }

  const MatrixAttributes& matrix() const { return matrix_; }

  typename Memory::View View(Ort::KernelContext context) const {
    const Ort::ConstValue blob = context.GetInput(input_);
    const std::scoped_lock lock(mutex_);
    const bool is_in_place = validated_ != nullptr && validated_->IsAt(BytesOf(blob));
    if (is_in_place && memory_.Trusts(is_constant_ != 0, context)) return validated_->view;
    const uint32_t checksum = memory_.ReadChecksum(blob, context);
    if (!is_in_place || validated_->checksum != checksum) Adopt(Validate(blob, checksum, context));
    return validated_->view;
  }

 private:
  struct Validated {
    std::span<const uint8_t> bytes;
    uint32_t checksum;
    typename Memory::View view;

    bool IsAt(std::span<const uint8_t> other) const {
      return bytes.data() == other.data() && bytes.size() == other.size();
    }
  };
  using Shared = std::shared_ptr<const Validated>;

  Shared Validate(Ort::ConstValue blob, uint32_t checksum, std::optional<Ort::KernelContext> call) const {
    return std::make_shared<const Validated>(Validated{BytesOf(blob), checksum, memory_.Validate(blob, call)});
  }

  // Nodes that share an initializer, as a tied embedding and head do, share its validation. It ends with the last of
  // them, and so with the session that owns the memory.
  Shared ValidateConstant(Ort::ConstValue blob) const {
    static std::mutex mutex;
    static std::map<const uint8_t*, std::weak_ptr<const Validated>> constants;
    const std::span<const uint8_t> bytes = BytesOf(blob);
    const uint32_t checksum = memory_.ReadChecksum(blob, std::nullopt);
    std::unique_lock lock(mutex);
    std::erase_if(constants, [](const auto& entry) { return entry.second.expired(); });
    Shared validated = constants[bytes.data()].lock();
    if (validated != nullptr && validated->IsAt(bytes) && validated->checksum == checksum) return validated;

    lock.unlock();  // other sessions may be loading too
    validated = Validate(blob, checksum, std::nullopt);
    lock.lock();
    constants[bytes.data()] = validated;
    return validated;
  }

  void Adopt(Shared validated) const {
    matrix_.Check(Memory::HeaderOf(validated->view));
    validated_ = std::move(validated);
  }

  mutable std::mutex mutex_;
  mutable Memory memory_;
  mutable Shared validated_;
  MatrixAttributes matrix_;
  size_t input_;
  int is_constant_ = 0;
};

// How BasicBlobInput reads a blob. Its functions get the call that needs the blob, or none at session creation.
struct HostMemory {
  using View = format::BlobView;

  explicit HostMemory(Ort::ConstKernelInfo) {}

  static bool Holds(Ort::ConstValue) { return true; }
  static const format::Header& HeaderOf(const View& view) { return view.header(); }
  // Whether a call takes the blob at a known address for the known one, without a look at its checksum.
  static bool Trusts(bool /*is_constant*/, Ort::KernelContext) { return false; }
  // The one that is stored at its end, or 0 if it is too short to have one.
  static uint32_t ReadChecksum(Ort::ConstValue blob, std::optional<Ort::KernelContext> call);
  static View Validate(Ort::ConstValue blob, std::optional<Ort::KernelContext> call);
};

using BlobInput = BasicBlobInput<HostMemory>;

}  // namespace ortzip::ort
