#include "machine/warp_scheduler.h"

#include <algorithm>
#include <utility>

#include "fault.h"

namespace software_device {

void WarpScheduler::Start(Mask lanes) {
  warp_.alive = lanes;
  warp_.copies.clear();
  warp_.committed_groups = {};
  paths_ = {{0, lanes}};
  joins_.clear();
}

Mask WarpScheduler::Enabled(const Instruction& in, Mask lanes) const {
  return in.guard == kNowhere ? lanes : lanes & warp_.LanesWhere(in.guard, in.guard_negated);
}

bool WarpScheduler::WaitsAtJoin(Path path) {
  std::erase_if(joins_, [&](Path join) { return join.pc == path.pc && (join.lanes & warp_.alive & ~path.lanes) == 0; });
  return std::any_of(joins_.begin(), joins_.end(),
                     [&](Path join) { return join.pc == path.pc && (join.lanes & path.lanes) != 0; });
}

// The live lanes that must execute `in` together with `lanes`.
Mask WarpScheduler::Members(const Instruction& in, Mask lanes) const {
  if (in.members == kNowhere) return warp_.alive;
  Mask members = 0;
  for (const int lane : SetBits{lanes}) {
    const auto own = static_cast<Mask>(warp_[in.members][lane]);
    if ((own & Bit(lane)) == 0) Fail(kLaunchFailed, "lane %d is not in its member mask 0x%08x", lane, own);
    members |= own;
  }
  return members & warp_.alive;
}

bool WarpScheduler::IsReady(Path path) {
  pc_ = path.pc;
  const Instruction& in = Current();
  if (in.is_join && WaitsAtJoin(path)) return false;
  if (in.flow < Flow::kCollective || Enabled(in, path.lanes) != path.lanes) return true;
  return (Members(in, path.lanes) & ~path.lanes) == 0;
}

void WarpScheduler::Park(Path path) {
  if (path.lanes == 0) return;
  const auto same = std::find_if(paths_.begin(), paths_.end(), [&](Path other) { return other.pc == path.pc; });
  if (same == paths_.end()) return paths_.push_back(path);
  same->lanes |= path.lanes;
}

void WarpScheduler::Diverge(const Instruction& in, Mask lanes) {
  const auto covers = [&](Path join) { return join.pc == in.join && (lanes & ~join.lanes) == 0; };
  if (in.join != kNowhere && std::none_of(joins_.begin(), joins_.end(), covers)) joins_.push_back({in.join, lanes});
}

void WarpScheduler::Count(const Instruction& in, Mask lanes) {
  Counts& counts = warp_.block->CountsOf(in);
  counts.warp_instructions++;
  counts.thread_instructions += lanes == kAllLanes ? kWarpSize : std::popcount(lanes);
}

void WarpScheduler::Branch(const Instruction& in, Mask lanes, Mask taken) {
  Park({pc_ + 1, lanes & ~taken});
  if (in.source_count == 0) {
    Park({in.targets[0], taken});
    if (taken != lanes) Diverge(in, lanes);
    return;
  }
  for (const int lane : SetBits{taken}) {
    const u64 index = warp_[in.sources[0]][lane];
    if (index >= in.targets.size()) Fail(kLaunchFailed, "out of bounds: branch index of lane %d", lane);
    Park({in.targets[index], Bit(lane)});
  }
  Diverge(in, lanes);
}

// Runs the lanes from pc_ until they branch, exit or must wait. Returns whether the warp is at a block barrier.
bool WarpScheduler::RunPath(Mask lanes) {
  for (;; pc_++) {
    const Instruction& in = Current();
    if ((in.is_join || in.flow >= Flow::kCollective) && !IsReady({pc_, lanes})) {
      Park({pc_, lanes});
      return false;
    }
    const Mask enabled = Enabled(in, lanes);
    if (in.flow >= Flow::kCollective && enabled != 0 && enabled != lanes) {
      Diverge(in, lanes);
      Park({pc_, enabled});
      Park({pc_ + 1, lanes & ~enabled});
      return false;
    }
    Count(in, lanes);
    if (enabled == 0) continue;
    switch (in.flow) {
      case Flow::kNext:
      case Flow::kCollective:
      case Flow::kWarpBarrier:
        in.run(in, warp_, enabled);
        break;
      case Flow::kBranch:
        Branch(in, lanes, enabled);
        return false;
      case Flow::kExit:
        warp_.alive &= ~enabled;
        Park({pc_ + 1, lanes & ~enabled});
        return false;
      case Flow::kTrap:
        Fail(kLaunchFailed, "trap");
      case Flow::kBarrier:
        Park({pc_ + 1, lanes});
        return true;
    }
  }
}

// The two sides of a branch may each have their own bar.warp.sync.
bool WarpScheduler::PassSeparateWarpBarriers() {
  for (const Path first : paths_) {
    if (code_[first.pc].flow != Flow::kWarpBarrier) continue;
    const Mask members = Members(code_[first.pc], first.lanes);
    const auto takes_part = [&](Path path) {
      return code_[path.pc].flow == Flow::kWarpBarrier && Members(code_[path.pc], path.lanes) == members;
    };
    Mask present = 0;
    for (const Path path : paths_) present |= takes_part(path) ? path.lanes : 0;
    if (present != members) continue;
    warp_.block->order.SyncLanes(warp_.index, members, warp_.alive);
    for (Path path : std::exchange(paths_, {})) {
      if (takes_part(path)) Count(code_[path.pc++], path.lanes);
      Park(path);
    }
    return true;
  }
  return false;
}

void WarpScheduler::Unblock() {
  if (PassSeparateWarpBarriers()) return;
  if (!joins_.empty()) return joins_.pop_back();
  pc_ = paths_.front().pc;
  Fail(kLaunchFailed, "deadlock: lanes 0x%08x wait here for lanes that wait elsewhere", paths_.front().lanes);
}

WarpScheduler::Stop WarpScheduler::Run() {
  // A warp that spins on memory must let the other warps, and its own waiting lanes, go on.
  constexpr int kTimeSlice = 4096;
  bool has_converged = false;
  for (int step = 0; step < kTimeSlice; step++) {
    if (paths_.empty()) return kFinished;
    has_converged |= paths_.size() == 1;
    const auto ready = std::find_if(paths_.begin(), paths_.end(), [&](Path path) { return IsReady(path); });
    if (ready == paths_.end()) {
      Unblock();
      continue;
    }
    const Mask lanes = ready->lanes;
    paths_.erase(ready);
    warp_.current_lane = std::countr_zero(lanes);
    if (RunPath(lanes)) return kAtBarrier;
  }
  if (!has_converged) joins_.clear();
  return kPreempted;
}

}  // namespace software_device
