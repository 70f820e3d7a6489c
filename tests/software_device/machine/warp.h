#pragma once

#include <array>
#include <vector>

#include "machine/launch.h"
#include "machine/shared_memory.h"

namespace software_device {

// What the warps of the running block share.
struct Block {
  Block(const Launch& what, MemoryView& memory, int warps)
      : launch(what), global(memory), order(warps), shared(what.SharedBytes(), order) {}

  Counts& CountsOf(const Instruction& in) { return in.in_main_loop ? counts.main_loop : counts.elsewhere; }

  const Launch& launch;
  MemoryView& global;
  BlockOrder order;
  SharedMemory shared;
  LaunchCounts counts;
};

// The state that instructions act on.
struct Warp {
  struct AsyncCopy {
    u32 address, size, group;
    int lane;
  };

  u64* operator[](Slot slot) const { return registers + std::size_t{slot} * kWarpSize; }
  int Thread(int lane) const { return index * kWarpSize + lane; }

  // Writes the lanes of `mask`. Computing all results first lets a destination be a source as well.
  void Store(Slot slot, const u64* values, Mask mask) const {
    for (const int lane : SetBits{mask}) (*this)[slot][lane] = values[lane];
  }

  Mask LanesWhere(Slot predicate, bool negated) const {
    Mask lanes = 0;
    for (int lane = 0; lane < kWarpSize; lane++) lanes |= static_cast<Mask>((*this)[predicate][lane]) << lane;
    return negated ? ~lanes : lanes;
  }

  Block* block = nullptr;
  u64* registers = nullptr;
  int index = 0;
  Mask alive = 0;
  int current_lane = 0;  // for a fault's message
  std::vector<u8> local;
  std::vector<AsyncCopy> copies;
  std::array<u32, kWarpSize> committed_groups{};
};

}  // namespace software_device
