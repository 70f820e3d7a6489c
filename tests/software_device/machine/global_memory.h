#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "lanes.h"

namespace software_device {

// For each stream, how many of its operations are known to have finished.
class VectorClock {
 public:
  u32 operator[](u32 stream) const { return stream < times_.size() ? times_[stream] : 0; }

  void Tick(u32 stream) {
    Grow(stream + 1);
    times_[stream]++;
  }

  void Join(const VectorClock& other) {
    Grow(other.times_.size());
    for (std::size_t i = 0; i < other.times_.size(); i++) times_[i] = std::max(times_[i], other.times_[i]);
  }

 private:
  void Grow(std::size_t size) { times_.resize(std::max(times_.size(), size)); }

  std::vector<u32> times_;
};

struct Allocation {
  static constexpr int kPinnedHost = -1;
  static constexpr u64 kGranule = 256;  // the alignment of cudaMalloc, and of the arenas that subdivide its blocks

  struct Stamp {
    u32 stream = 0, time = 0;
  };
  struct History {
    Stamp write, read;
  };

  u64 address = 0;
  u64 size = 0;
  int device = 0;
  std::vector<u8> bytes;
  std::vector<History> history;  // one a granule
};

class GlobalMemory {
 public:
  // Filled with 0xFF, a NaN in every float type. Addresses are never reused, and allocations lie far apart.
  Allocation& Allocate(u64 size, int device);
  void Free(u64 address);
  Allocation* Find(u64 address);
  u64 BytesInUse(int device) const;

 private:
  std::map<u64, Allocation> allocations_;
  u64 used_addresses_ = 0;
};

// Device memory as one operation on one stream sees it. Checks bounds, and that the operation is ordered after
// whatever other streams did to the same memory.
class MemoryView {
 public:
  static constexpr int kAnyDevice = -1;

  struct Traffic {
    u64 size = 0, bytes_read = 0, bytes_written = 0;
  };

  MemoryView(GlobalMemory& memory, int device, u32 stream, const VectorClock& clock)
      : memory_(memory), device_(device), now_{stream, clock[stream]}, clock_(clock) {}

  u8* Access(u64 address, u64 size, bool is_write);
  int Device() const { return device_; }
  void AllowOtherDevices() { device_ = kAnyDevice; }
  std::map<u64, Traffic> TakeTraffic();  // by the allocation's address

 private:
  void Select(u64 address, u64 size);
  void CheckOrder(Allocation::Stamp earlier, u64 address, const char* what) const;

  GlobalMemory& memory_;
  int device_;
  Allocation::Stamp now_;
  const VectorClock& clock_;
  std::map<u64, Traffic> traffic_;
  Allocation* current_ = nullptr;
  Traffic* current_traffic_ = nullptr;
};

}  // namespace software_device
