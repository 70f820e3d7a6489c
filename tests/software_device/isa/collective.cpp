// Instructions that exchange values between the lanes of a warp.
#include <algorithm>

#include "isa/decoders.h"
#include "isa/lanewise.h"

namespace software_device {
namespace {

Mask MembersOf(const Instruction& in, const Warp& warp, int lane, Mask active) {
  return static_cast<Mask>(warp[in.members][lane]) & active;
}

void Shuffle(const Instruction& in, Warp& warp, Mask mask) {
  enum { kUp, kDown, kButterfly, kIndex };
  // Reading a lane that takes no part is undefined but common where the value goes unused, so it is not a fault.
  constexpr u64 kUnpredictable = 0xFFFFDEAD;
  u64 values[kWarpSize], in_range[kWarpSize];
  for (const int lane : SetBits{mask}) {
    const int b = static_cast<int>(warp[in.sources[1]][lane] & 31), c = static_cast<int>(warp[in.sources[2]][lane]);
    const int segment = c >> 8 & 31, first = lane & segment, bound = first | (c & 31 & ~segment);
    const int choices[] = {lane - b, lane + b, lane ^ b, first | (b & ~segment)};
    int from = choices[in.form.mode];
    in_range[lane] = in.form.mode == kUp ? from >= bound : from <= bound;
    if (!in_range[lane]) from = lane;
    values[lane] = MembersOf(in, warp, lane, mask) & Bit(from) ? warp[in.sources[0]][from] : kUnpredictable;
  }
  warp.Store(in.destinations[0], values, mask);
  warp.Store(in.destinations[1], in_range, mask);
}

void DecodeShuffle(Statement& s) {
  s.Require("sync");
  s.form.mode = s.RequireOneOf("up down bfly idx");
  s.Destination(s.TakeType("b32"));
  s.OptionalPredicateDestination();
  for (int i = 0; i < 3; i++) s.Source(kB32);
  s.Members();
  s.instruction.run = Shuffle;
}

void Vote(const Instruction& in, Warp& warp, Mask mask) {
  const Mask ayes = warp.LanesWhere(in.sources[0], in.form.negated);
  for (const int lane : SetBits{mask}) {
    const Mask members = MembersOf(in, warp, lane, mask), ballot = ayes & members;
    const u64 results[] = {ballot == members, ballot != 0, ballot == members || ballot == 0, ballot};
    warp[in.destinations[0]][lane] = results[in.form.mode];
  }
}

void DecodeVote(Statement& s) {
  s.Require("sync");
  s.form.mode = s.RequireOneOf("all any uni ballot");
  s.Destination(s.TakeType(s.form.mode == 3 ? "b32" : "pred"));
  s.NegatableSource();
  s.Members();
  s.instruction.run = Vote;
}

void Match(const Instruction& in, Warp& warp, Mask mask) {
  const u64* a = warp[in.sources[0]];
  u64 results[kWarpSize], all_equal[kWarpSize];
  for (const int lane : SetBits{mask}) {
    const Mask members = MembersOf(in, warp, lane, mask);
    Mask equal = 0;
    for (const int other : SetBits{members}) equal |= a[other] == a[lane] ? Bit(other) : 0;
    all_equal[lane] = equal == members;
    results[lane] = in.form.variant && equal != members ? 0 : equal;
  }
  warp.Store(in.destinations[0], results, mask);
  warp.Store(in.destinations[1], all_equal, mask);
}

void DecodeMatch(Statement& s) {
  s.Needs(70, 60);
  s.Require("sync");
  s.form.variant = s.RequireOneOf("any all");
  s.Destination(kB32);
  if (s.form.variant) s.OptionalPredicateDestination();
  s.Source(s.TakeType("b32 b64"));
  s.Members();
  s.instruction.run = Match;
}

void Reduce(const Instruction& in, Warp& warp, Mask mask) {
  const auto value = [&](int lane) { return static_cast<i64>(in.form.type.Extend(warp[in.sources[0]][lane])); };
  u64 results[kWarpSize];
  for (const int lane : SetBits{mask}) {
    i64 total = value(lane);
    for (const int other : SetBits{MembersOf(in, warp, lane, mask) & ~Bit(lane)}) {
      const i64 next = value(other);
      const i64 choices[] = {total + next, std::min(total, next), std::max(total, next),
                             total & next, total | next,          total ^ next};
      total = choices[in.form.mode];
    }
    results[lane] = static_cast<u32>(total);
  }
  warp.Store(in.destinations[0], results, mask);
}

void DecodeReduce(Statement& s) {
  s.Needs(80, 70);
  s.Require("sync");
  s.form.mode = s.RequireOneOf("add min max and or xor");
  s.form.type = s.TakeType(s.form.mode < 3 ? "u32 s32" : "b32");
  s.Uniform(1);
  s.Members();
  s.instruction.run = Reduce;
}

void DecodeActiveMask(Statement& s) {
  s.Destination(s.TakeType("b32"));
  s.instruction.run = [](const Instruction& in, Warp& warp, Mask mask) {
    for (const int lane : SetBits{mask}) warp[in.destinations[0]][lane] = mask;
  };
}

}  // namespace

std::span<const Opcode> CollectiveOpcodes() {
  static constexpr Opcode kOpcodes[] = {{"shfl", DecodeShuffle},
                                        {"vote", DecodeVote},
                                        {"match", DecodeMatch},
                                        {"redux", DecodeReduce},
                                        {"activemask", DecodeActiveMask}};
  return kOpcodes;
}

}  // namespace software_device
