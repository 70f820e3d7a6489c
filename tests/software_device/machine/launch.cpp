#include "machine/launch.h"

#include <algorithm>

#include "fault.h"
#include "isa/decoders.h"
#include "machine/special_registers.h"
#include "machine/warp_scheduler.h"

namespace software_device {
namespace {

// Far beyond what a test's block needs, so that an endless loop fails and does not hang.
constexpr u64 kMaxBlockInstructions = 20'000'000;
constexpr u64 kUnsetRegister = 1;  // within the range of every type, predicates included

class BlockRunner {
 public:
  BlockRunner(const Launch& launch, MemoryView& memory)
      : launch_(launch),
        threads_(static_cast<int>(launch.block.Volume())),
        warps_((threads_ + kWarpSize - 1) / kWarpSize),
        block_(launch, memory, static_cast<int>(warps_.size())) {
    const std::size_t file_size = std::size_t{launch.kernel->slot_count} * kWarpSize;
    registers_.assign(file_size * warps_.size(), kUnsetRegister);
    for (int index = 0; Warp& warp : warps_) {
      warp.block = &block_;
      warp.index = index++;
      warp.registers = &registers_[file_size * warp.index];
      warp.local.assign(std::size_t{launch.kernel->local_bytes} * kWarpSize, 0xFF);
      for (const auto& [slot, value] : launch.kernel->constants) std::fill_n(warp[slot], kWarpSize, value);
      schedulers_.emplace_back(warp);
    }
  }

  LaunchCounts RunGrid() {
    for (u64 index = 0; index < launch_.grid.Volume(); index++) {
      const Dim3 position = launch_.grid.Locate(index);
      try {
        RunBlock(position);
      } catch (const Fault& fault) {
        const Instruction& in = schedulers_[current_].Current();
        Fail(fault.status, "%s (kernel %s, PTX line %d '%s', block %u,%u,%u, thread %d)", fault.what(),
             launch_.kernel->name.c_str(), in.line, in.opcode.c_str(), position.x, position.y, position.z,
             warps_[current_].Thread(warps_[current_].current_lane));
      }
    }
    return block_.counts;
  }

 private:
  struct Barrier {
    BlockOrder::Clock clock{};
    Mask arrived = 0;  // one bit a warp
    Mask waiting = 0;
    int expected_warps = 0;  // 0: all that have not exited
    u64 votes = 0, voters = 0;
  };

  void StartWarp(Warp& warp, Dim3 block) {
    const int lanes = std::min(kWarpSize, threads_ - warp.Thread(0));
    ThreadPosition position{
        {}, launch_.block, block, launch_.grid, static_cast<u32>(warp.index), 0, launch_.dynamic_shared_bytes};
    for (int lane = 0; lane < lanes; lane++) {
      position.thread = launch_.block.Locate(warp.Thread(lane));
      position.lane = lane;
      for (const auto& [slot, which] : launch_.kernel->specials)
        warp[slot][lane] = kSpecialRegisters[which].read(position);
    }
    schedulers_[warp.index].Start(LowBits(lanes));
  }

  u64 Instructions() const {
    return block_.counts.main_loop.warp_instructions + block_.counts.elsewhere.warp_instructions;
  }

  void RunBlock(Dim3 position) {
    block_.shared.Reset();
    barriers_ = {};
    exits_ = {};
    for (Warp& warp : warps_) StartWarp(warp, position);
    live_ = runnable_ = LowBits(warps_.size());
    const u64 limit = Instructions() + kMaxBlockInstructions;
    while (runnable_ != 0) {
      for (const int index : SetBits{runnable_}) RunWarp(index);
      if (Instructions() > limit) Fail(kLaunchTimeout, "the block does not end");
    }
    if (live_ == 0) return;
    current_ = std::countr_zero(live_);
    Fail(kLaunchFailed, "deadlock: warps 0x%x wait at barriers that the others do not reach", live_);
  }

  void RunWarp(int index) {
    current_ = index;
    const auto stop = schedulers_[index].Run();
    if (stop == WarpScheduler::kAtBarrier) Arrive(warps_[index], schedulers_[index].Current());
    if (stop == WarpScheduler::kFinished) {
      live_ &= ~Bit(index);
      runnable_ &= ~Bit(index);
      block_.order.Arrive(index, exits_);
      for (Barrier& barrier : barriers_) ReleaseIfComplete(barrier);
    }
  }

  void Arrive(Warp& warp, const Instruction& in) {
    const int lane = std::countr_zero(warp.alive);
    const u64 id = warp[in.sources[0]][lane];
    const u64 threads = in.form.variant ? warp[in.sources[1]][lane] : 0;
    if (id >= barriers_.size() || threads % kWarpSize != 0) Fail(kLaunchFailed, "bad barrier number or thread count");
    Barrier& barrier = barriers_[id];
    const int expected = static_cast<int>(threads / kWarpSize);
    if (barrier.arrived != 0 && barrier.expected_warps != expected) Fail(kLaunchFailed, "barrier counts disagree");
    barrier.expected_warps = expected;
    barrier.arrived |= Bit(warp.index);
    block_.order.Arrive(warp.index, barrier.clock);
    if (in.form.mode == kBarrierReduce) {
      barrier.votes += std::popcount(warp.alive & warp.LanesWhere(in.sources[in.source_count - 1], in.form.negated));
      barrier.voters += std::popcount(warp.alive);
    }
    if (in.form.mode != kBarrierArrive) {
      barrier.waiting |= Bit(warp.index);
      runnable_ &= ~Bit(warp.index);
    }
    ReleaseIfComplete(barrier);
  }

  void ReleaseIfComplete(Barrier& barrier) {
    const bool is_whole_block = barrier.expected_warps == 0;
    if (is_whole_block ? (live_ & ~barrier.arrived) != 0 : std::popcount(barrier.arrived) < barrier.expected_warps)
      return;
    for (const int index : SetBits{barrier.waiting}) {
      block_.order.Depart(index, barrier.clock);
      if (is_whole_block) block_.order.Depart(index, exits_);
      const Instruction& in = schedulers_[index].Current();
      const u64 results[] = {barrier.votes, barrier.votes == barrier.voters, barrier.votes != 0};  // popc, and, or
      std::fill_n(warps_[index][in.destinations[0]], kWarpSize, results[in.form.combine]);
    }
    runnable_ |= barrier.waiting;
    barrier = {};
  }

  const Launch& launch_;
  int threads_;
  std::vector<Warp> warps_;
  Block block_;
  std::vector<u64> registers_;
  std::vector<WarpScheduler> schedulers_;
  std::array<Barrier, 16> barriers_;
  BlockOrder::Clock exits_{};  // a warp that has exited counts as having arrived
  Mask live_ = 0, runnable_ = 0;
  int current_ = 0;
};

}  // namespace

LaunchCounts RunKernel(const Launch& launch, MemoryView& memory) { return BlockRunner(launch, memory).RunGrid(); }

}  // namespace software_device
