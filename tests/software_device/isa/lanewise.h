#pragma once

#include "machine/warp.h"
#include "ptx/statement.h"

namespace software_device {

// One lane's source operands, zero-extended, under the names that the ISA document gives them.
struct Lane {
  u64 a, b, c, d;
  const Form& form;

  u64 Extend(u64 value) const { return form.type.Extend(value); }
  bool IsSigned() const { return form.type.kind == Type::kSigned; }
};

// Makes `Function`, a lambda without captures from a Lane to its result, the instruction's meaning. It runs on
// inactive lanes too, so it must be defined for every input.
template <class Function>
void Lanewise(Statement& statement, Function) {
  statement.instruction.run = [](const Instruction& in, Warp& warp, Mask mask) {
    const Form form = in.form;
    const u64 result_mask = in.result_mask;
    const u64 *a = warp[in.sources[0]], *b = warp[in.sources[1]], *c = warp[in.sources[2]], *d = warp[in.sources[3]];
    u64 results[kWarpSize];
    for (int i = 0; i < kWarpSize; i++) {
      results[i] = static_cast<u64>(Function{}(Lane{a[i], b[i], c[i], d[i], form})) & result_mask;
    }
    if (mask != kAllLanes) return warp.Store(in.destinations[0], results, mask);
    std::copy_n(results, kWarpSize, warp[in.destinations[0]]);
  };
}

inline void DoNothing(const Instruction&, Warp&, Mask) {}

}  // namespace software_device
