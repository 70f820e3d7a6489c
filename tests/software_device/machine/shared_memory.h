#pragma once

#include <array>
#include <vector>

#include "lanes.h"

namespace software_device {

// Which accesses of one thread of a block happen before those of another. Only barriers order them: running in
// lockstep, shuffles and votes do not.
class BlockOrder {
 public:
  using Clock = std::array<u32, kWarpSize>;  // for each warp or lane: its accesses before this time are visible

  explicit BlockOrder(int warps) : warps_(warps), lanes_(warps * kWarpSize) {}

  u32 Now() const { return now_; }
  bool Precedes(int warp, Mask lanes, u32 time, int thread) const;
  void SyncLanes(int warp, Mask lanes, Mask alive);
  void Arrive(int warp, Clock& barrier);
  void Depart(int warp, const Clock& barrier);

 private:
  u32 now_ = 1;
  std::vector<Clock> warps_;
  std::vector<Clock> lanes_;
};

// A block's shared memory, with the history of every byte.
class SharedMemory {
 public:
  // Strong accesses (atomic, volatile, relaxed and so on) do not race with each other.
  enum Kind : u8 { kRead, kStrongRead, kWrite, kStrongWrite, kAsyncWrite };

  SharedMemory(u32 size, const BlockOrder& order);

  void Reset();
  u8* Access(u32 address, u32 size, int thread, Kind kind);
  void CompleteAsyncWrite(u32 address, u32 size);

 private:
  struct History {
    u32 write_time = 0;                           // 0: never written
    u32 first_read_time = 0, last_read_time = 0;  // of the reads that nothing is known to follow
    Mask reader_warps = 0;
    Mask reader_lanes = 0;
    u16 writer = 0;
    Kind write_kind = kWrite;
    bool has_weak_reader = false;
  };

  void Read(History& history, u32 offset, int thread, Kind kind) const;
  void Write(History& history, u32 offset, int thread, Kind kind) const;
  void CheckLastWrite(const History& history, u32 offset, int thread, Kind kind) const;
  bool ReadsPrecede(const History& history, int thread) const;

  const BlockOrder& order_;
  std::vector<u8> bytes_;
  // Indexed [byte of the word][word]. Until a word is accessed in parts, its first byte's history stands for all four.
  std::vector<History> histories_;
  std::vector<u8> is_split_;
};

// The extra passes that one request needs because lanes want different words of the same bank.
u32 CountBankConflicts(const std::array<u32, kWarpSize>& addresses, Mask lanes, u32 size);

}  // namespace software_device
