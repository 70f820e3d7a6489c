#include "machine/global_memory.h"

#include <cinttypes>
#include <utility>

#include "fault.h"
#include "machine/addresses.h"

namespace software_device {

Allocation& GlobalMemory::Allocate(u64 size, int device) {
  constexpr u64 kGap = 1 << 20;
  std::vector<u8> bytes(size + (device == Allocation::kPinnedHost ? Allocation::kGranule : 0), 0xFF);
  u64 address = RoundUp(reinterpret_cast<u64>(bytes.data()), Allocation::kGranule);
  if (device != Allocation::kPinnedHost) {
    address = kDeviceMemoryBase + used_addresses_;
    used_addresses_ += RoundUp(size, kGap) + kGap;
  }
  std::vector<Allocation::History> history(size / Allocation::kGranule + 1);
  return allocations_[address] = {address, size, device, std::move(bytes), std::move(history)};
}

void GlobalMemory::Free(u64 address) {
  if (allocations_.erase(address) == 0) Fail(kInvalidValue, "0x%" PRIx64 " is not a live allocation", address);
}

Allocation* GlobalMemory::Find(u64 address) {
  auto after = allocations_.upper_bound(address);
  if (after == allocations_.begin()) return nullptr;
  Allocation& allocation = (--after)->second;
  return address - allocation.address < allocation.size ? &allocation : nullptr;
}

u64 GlobalMemory::BytesInUse(int device) const {
  u64 total = 0;
  for (const auto& [address, allocation] : allocations_) total += allocation.device == device ? allocation.size : 0;
  return total;
}

void MemoryView::Select(u64 address, u64 size) {
  current_ = memory_.Find(address);
  if (current_ == nullptr) {
    Fail(kIllegalAddress, "out of bounds: %" PRIu64 " bytes at 0x%" PRIx64 " are in no allocation", size, address);
  }
  if (device_ != kAnyDevice && current_->device != Allocation::kPinnedHost && current_->device != device_) {
    Fail(kIllegalAddress, "wrong device: work on device %d touches memory of device %d", device_, current_->device);
  }
  current_traffic_ = &traffic_[current_->address];
  current_traffic_->size = current_->size;
}

void MemoryView::CheckOrder(Allocation::Stamp earlier, u64 address, const char* what) const {
  if (earlier.time <= clock_[earlier.stream]) return;
  Fail(kLaunchFailed, "wrong stream: stream %u touches 0x%" PRIx64 " with nothing to order it after a %s on stream %u",
       now_.stream, address, what, earlier.stream);
}

u8* MemoryView::Access(u64 address, u64 size, bool is_write) {
  if (current_ == nullptr || address - current_->address >= current_->size) Select(address, size);
  const u64 offset = address - current_->address;
  if (size > current_->size - offset) {
    Fail(kIllegalAddress, "out of bounds: %" PRIu64 " bytes at offset %" PRIu64 " of an allocation of %" PRIu64, size,
         offset, current_->size);
  }
  for (u64 granule = offset / Allocation::kGranule; granule * Allocation::kGranule < offset + size; granule++) {
    auto& [write, read] = current_->history[granule];
    CheckOrder(write, address, "write");
    if (is_write) CheckOrder(read, address, "read");
    (is_write ? write : read) = now_;
  }
  (is_write ? current_traffic_->bytes_written : current_traffic_->bytes_read) += size;
  u8* bytes = current_->bytes.data();
  return bytes + (current_->device == Allocation::kPinnedHost ? address - reinterpret_cast<u64>(bytes) : offset);
}

std::map<u64, MemoryView::Traffic> MemoryView::TakeTraffic() {
  current_ = nullptr;
  return std::exchange(traffic_, {});
}

}  // namespace software_device
