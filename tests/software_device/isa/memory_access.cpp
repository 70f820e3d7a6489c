#include "isa/memory_access.h"

#include <cinttypes>

#include "fault.h"
#include "machine/addresses.h"

namespace software_device {

Space TakeSpace(Statement& statement) {
  if (statement.Take("shared::cta")) return Space::kShared;
  if (statement.Take("param::entry")) return Space::kParameter;
  return static_cast<Space>(statement.TakeOneOf("global shared local param const") + 1);
}

Request::~Request() {
  if (shared_lanes_ == 0) return;
  warp_.block->CountsOf(in_).bank_conflicts += CountBankConflicts(shared_addresses_, shared_lanes_, size_);
}

u8* Request::Access(int lane, SharedMemory::Kind kind, u32 bytes) {
  warp_.current_lane = lane;
  Block& block = *warp_.block;
  Counts& counts = block.CountsOf(in_);
  const u64 address = Address(lane);
  const Space space = space_ == Space::kGeneric ? SpaceOf(address) : space_;
  const bool is_write = kind >= SharedMemory::kWrite;
  if ((address & (size_ - 1)) != 0) Fail(kMisalignedAddress, "misaligned: %u bytes at 0x%" PRIx64, size_, address);
  if (IsInDeviceMemory(space)) {
    (is_write ? counts.global_bytes_written : counts.global_bytes_read) += bytes;
    return block.global.Access(address, bytes, is_write);
  }
  const auto offset = static_cast<u32>(address);
  if (space == Space::kShared) {
    shared_lanes_ |= Bit(lane);
    shared_addresses_[lane] = offset;
    return block.shared.Access(offset, bytes, warp_.Thread(lane), kind);
  }
  const bool is_local = space == Space::kLocal;
  const u64 limit = is_local ? block.launch.kernel->local_bytes : block.launch.kernel->parameter_bytes;
  if (u64{offset} + bytes > limit || (is_write && !is_local)) {
    Fail(kIllegalAddress, "out of bounds: %u bytes at offset %u of %s", bytes, offset,
         is_local ? "local memory" : "the read-only parameters");
  }
  if (!is_local) return const_cast<u8*>(&block.launch.parameters[offset]);
  counts.local_bytes_accessed += bytes;
  return &warp_.local[limit * lane + offset];
}

}  // namespace software_device
