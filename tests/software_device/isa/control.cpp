// Branches and barriers. The schedulers under machine/ carry them out.
#include "isa/decoders.h"
#include "isa/lanewise.h"

namespace software_device {
namespace {

void DecodeBranch(Statement& s) {
  s.Take("uni");
  if (s.Name() == "brx") {
    s.Require("idx");
    s.Source(kU32);
  }
  s.Label();
  s.instruction.flow = Flow::kBranch;
}

void DecodeExit(Statement& s) {
  if (s.Name() == "ret") s.Take("uni");
  s.instruction.flow = s.Name() == "trap" ? Flow::kTrap : Flow::kExit;
}

// Groups of lanes with different masks may be here together; each is ordered within itself only.
void SyncWarp(const Instruction& in, Warp& warp, Mask mask) {
  while (mask != 0) {
    const Mask group = static_cast<Mask>(warp[in.members][std::countr_zero(mask)]) & warp.alive;
    warp.block->order.SyncLanes(warp.index, group, warp.alive);
    mask &= ~group;
  }
}

// form.variant: a thread count follows the barrier's number.
void DecodeBarrier(Statement& s) {
  if (s.Name() == "bar" && s.Take("warp")) {
    s.Require("sync");
    s.Members();
    s.instruction.flow = Flow::kWarpBarrier;
    s.instruction.run = SyncWarp;
    return;
  }
  s.Take("cta");
  if (s.Name() == "barrier") s.Take("aligned");
  s.form.mode = s.RequireOneOf("sync arrive red");
  const bool reduces = s.form.mode == kBarrierReduce;
  if (reduces) {
    s.form.combine = s.RequireOneOf("popc and or");
    s.Destination(s.TakeType(s.form.combine == 0 ? "u32" : "pred"));
  }
  s.Source(kU32);
  s.form.variant = s.form.mode == kBarrierArrive || s.OperandsLeft() > (reduces ? 1 : 0);
  if (s.form.variant) s.Source(kU32);
  if (reduces) s.NegatableSource();
  s.instruction.flow = Flow::kBarrier;
}

// Memory is sequentially consistent here, so a fence has nothing to do.
void DecodeFence(Statement& s) {
  if (s.Name() == "fence") s.TakeOneOf("sc acq_rel");
  s.RequireOneOf(s.Name() == "fence" ? "cta gpu sys" : "cta gl sys");
  s.instruction.run = DoNothing;
}

void DecodeSleep(Statement& s) {
  s.Needs(70, 63);
  s.UnusedSource(s.TakeType("u32"));
  s.instruction.run = DoNothing;
}

}  // namespace

std::span<const Opcode> ControlOpcodes() {
  static constexpr Opcode kOpcodes[] = {
      {"bra", DecodeBranch},  {"brx", DecodeBranch},      {"ret", DecodeExit},        {"exit", DecodeExit},
      {"trap", DecodeExit},   {"bar", DecodeBarrier},     {"barrier", DecodeBarrier}, {"membar", DecodeFence},
      {"fence", DecodeFence}, {"nanosleep", DecodeSleep},
  };
  return kOpcodes;
}

}  // namespace software_device
