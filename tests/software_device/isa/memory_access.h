#pragma once

#include "machine/warp.h"
#include "ptx/statement.h"

namespace software_device {

Space TakeSpace(Statement& statement);

// One address operand of one instruction, across a warp. Checks each lane's access and counts the traffic.
class Request {
 public:
  Request(const Instruction& in, Warp& warp, int operand, Space space, u32 size)
      : in_(in), warp_(warp), operand_(operand), space_(space), size_(size) {}
  Request(const Request&) = delete;
  Request& operator=(const Request&) = delete;
  ~Request();

  u64 Address(int lane) const { return warp_[in_.addresses[operand_]][lane] + in_.offsets[operand_]; }
  u8* Access(int lane, SharedMemory::Kind kind) { return Access(lane, kind, size_); }
  u8* Access(int lane, SharedMemory::Kind kind, u32 bytes);  // the first `bytes` of the operand
  bool IsShared(int lane) const { return (shared_lanes_ & Bit(lane)) != 0; }

 private:
  const Instruction& in_;
  Warp& warp_;
  int operand_;
  Space space_;
  u32 size_;
  Mask shared_lanes_ = 0;
  std::array<u32, kWarpSize> shared_addresses_;
};

}  // namespace software_device
