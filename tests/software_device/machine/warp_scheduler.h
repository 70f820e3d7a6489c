#pragma once

#include <vector>

#include "machine/warp.h"

namespace software_device {

// Runs one warp. A branch that lanes take differently splits it into paths, which wait for each other at the
// branch's immediate post-dominator. As on sm_70 and later, that wait is given up when nothing else can go on.
class WarpScheduler {
 public:
  enum Stop { kFinished, kAtBarrier, kPreempted };

  explicit WarpScheduler(Warp& warp) : warp_(warp), code_(warp.block->launch.kernel->code) {}

  void Start(Mask lanes);
  Stop Run();
  const Instruction& Current() const { return code_[pc_]; }

 private:
  struct Path {
    u32 pc;
    Mask lanes;
  };

  bool WaitsAtJoin(Path path);
  Mask Members(const Instruction& in, Mask lanes) const;
  Mask Enabled(const Instruction& in, Mask lanes) const;
  bool IsReady(Path path);
  void Park(Path path);
  void Diverge(const Instruction& in, Mask lanes);
  void Count(const Instruction& in, Mask lanes);
  void Branch(const Instruction& in, Mask lanes, Mask taken);
  bool PassSeparateWarpBarriers();
  void Unblock();
  bool RunPath(Mask lanes);

  Warp& warp_;
  const std::vector<Instruction>& code_;
  std::vector<Path> paths_;  // at most one for each pc
  std::vector<Path> joins_;  // where lanes that diverged are to meet again
  u32 pc_ = 0;
};

}  // namespace software_device
