// Loads, stores, atomics and cp.async.
#include <cstring>

#include "fault.h"
#include "isa/decoders.h"
#include "isa/floats.h"
#include "isa/lanewise.h"
#include "isa/memory_access.h"

namespace software_device {
namespace {

constexpr std::string_view kMemoryTypes = "b8 b16 b32 b64 u8 u16 u32 u64 s8 s16 s32 s64 f32 f64";

template <class T>
u64 ReadAs(const u8* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

u64 ReadValue(const u8* from, int size) {
  return size == 4 ? ReadAs<u32>(from) : size == 8 ? ReadAs<u64>(from) : size == 2 ? ReadAs<u16>(from) : *from;
}

// form.variant: the access is strong.
void Load(const Instruction& in, Warp& warp, Mask mask) {
  const Type type = in.form.type;
  Request request(in, warp, 0, in.space, type.Bytes() * in.destination_count);
  for (const int lane : SetBits{mask}) {
    const u8* from = request.Access(lane, in.form.variant ? SharedMemory::kStrongRead : SharedMemory::kRead);
    for (int i = 0; i < in.destination_count; i++) {
      warp[in.destinations[i]][lane] = type.Extend(ReadValue(from + i * type.Bytes(), type.Bytes())) & in.result_mask;
    }
  }
}

void Store(const Instruction& in, Warp& warp, Mask mask) {
  const int size = in.form.type.Bytes(), count = in.form.mode;
  Request request(in, warp, 0, in.space, size * count);
  for (const int lane : SetBits{mask}) {
    u8* to = request.Access(lane, in.form.variant ? SharedMemory::kStrongWrite : SharedMemory::kWrite);
    for (int i = 0; i < count; i++) std::memcpy(to + i * size, &warp[in.sources[i]][lane], size);
  }
}

// There is no cache to steer, so hints are checked and dropped. Returns whether a cache policy operand follows.
bool TakeCacheHints(Statement& s, bool may_prefetch) {
  if (may_prefetch && s.TakeOneOf("L2::64B L2::128B L2::256B") >= 0) s.Needs(75, 74);
  const bool has_policy = s.Take("L2::cache_hint");
  if (has_policy) s.Needs(80, 74);
  return has_policy;
}

// Takes what ld and st have in common, and returns the vector's length.
int BindTransfer(Statement& s, std::string_view ordering, std::string_view cache_operators) {
  s.instruction.space = TakeSpace(s);
  s.form.type = s.TakeType(kMemoryTypes);
  if (s.Take("relaxed") || s.Take(ordering)) {
    s.Needs(70, 60);
    s.RequireOneOf("cta gpu sys");
    s.form.variant = true;
  } else if (s.Take("volatile")) {
    s.form.variant = true;
  } else {
    s.Take("weak");
    s.TakeOneOf(cache_operators);
  }
  if (s.TakeOneOf("L1::evict_normal L1::evict_unchanged L1::evict_first L1::evict_last L1::no_allocate") >= 0) {
    s.Needs(70, 74);
  }
  const int count = 1 << (s.TakeOneOf("v2 v4") + 1);
  s.RefuseIf(count * s.form.type.bits > 128, "a vector over 128 bits");
  return count;
}

void DecodeLoad(Statement& s) {
  const int count = BindTransfer(s, "acquire", "ca cg cs lu cv");
  if (s.instruction.space == Space::kGlobal && !s.form.variant) s.Take("nc");
  s.Destinations(count, s.form.type, Statement::kOrWider);
  s.Address(s.instruction.space);
  if (TakeCacheHints(s, true)) s.UnusedSource(kB64);
  s.instruction.run = Load;
}

void DecodeStore(Statement& s) {
  s.form.mode = BindTransfer(s, "release", "wb cg cs wt");
  s.RefuseIf(s.instruction.space >= Space::kParameter, "a read-only state space");
  s.Address(s.instruction.space);
  s.Sources(s.form.mode, s.form.type, Statement::kOrWider);
  if (TakeCacheHints(s, false)) s.UnusedSource(kB64);
  s.instruction.run = Store;
}

enum AtomicOperation : u8 { kAnd, kOr, kXor, kAdd, kIncrement, kDecrement, kMinimum, kMaximum, kExchange, kSwap };

u64 AddAtomically(u64 old, u64 b, const Form& form) {
  if (!form.type.IsFloat()) return old + b;
  const Type type = form.type.Element();
  u64 sum = 0;
  for (int shift = 0; shift < form.type.bits; shift += type.bits) {
    sum |= WriteFloat(ReadFloat(old >> shift, type, form) + ReadFloat(b >> shift, type, form), type, form) << shift;
  }
  return sum;
}

u64 ApplyAtomic(u64 old, u64 b, u64 c, const Form& form) {
  const u64 sign = u64{form.type.kind == Type::kSigned} << (form.type.bits - 1);
  switch (form.mode) {
    case kAnd:
      return old & b;
    case kOr:
      return old | b;
    case kXor:
      return old ^ b;
    case kAdd:
      return AddAtomically(old, b, form);
    case kIncrement:
      return old >= b ? 0 : old + 1;
    case kDecrement:
      return old == 0 || old > b ? b : old - 1;
    case kMinimum:
    case kMaximum:
      return ((old ^ sign) < (b ^ sign)) == (form.mode == kMinimum) ? old : b;
    case kExchange:
      return b;
    default:
      return old == b ? c : old;
  }
}

void Atomic(const Instruction& in, Warp& warp, Mask mask) {
  const int size = in.form.type.Bytes();
  Request request(in, warp, 0, in.space, size);
  Form form = in.form;
  for (const int lane : SetBits{mask}) {
    const u64 old = ReadValue(request.Access(lane, SharedMemory::kStrongRead), size);
    form.flush = form.type == kF32 && !request.IsShared(lane);
    const u64 value = ApplyAtomic(old, warp[in.sources[0]][lane], warp[in.sources[1]][lane], form);
    std::memcpy(request.Access(lane, SharedMemory::kStrongWrite), &value, size);
    warp[in.destinations[0]][lane] = old;
  }
}

void DecodeAtomic(Statement& s) {
  static constexpr std::string_view kTypes[] = {
      "b32 b64", "b32 b64",    "b32 b64",         "u32 s32 u64 f32 f64 f16 f16x2 bf16 bf16x2",
      "u32",     "u32",        "u32 s32 u64 s64", "u32 s32 u64 s64",
      "b32 b64", "b16 b32 b64"};
  const bool has_result = s.Name() == "atom";
  s.instruction.space = TakeSpace(s);
  s.RefuseIf(s.instruction.space > Space::kShared, "unsupported state space");
  s.TakeOneOf(has_result ? "relaxed release acquire acq_rel" : "relaxed release");
  s.TakeOneOf("cta gpu sys");
  s.form.mode =
      s.RequireOneOf(has_result ? "and or xor add inc dec min max exch cas" : "and or xor add inc dec min max");
  const Type type = s.form.type = s.TakeType(kTypes[s.form.mode]);
  if (type.IsFloat() && type.Element().bits == 16) s.Require("noftz");
  if (type.kind == Type::kBFloat) s.Needs(90, 78);
  if (has_result) s.Destination(type);
  s.Address(s.instruction.space);
  s.Source(type);
  if (s.form.mode == kSwap) s.Source(type);
  s.instruction.run = Atomic;
}

// The data moves at once, but shared memory refuses to touch it until the thread has waited for it.
// form.mode: the size. form.variant: sources[0] is the number of bytes to read, and not a predicate to read none.
void CopyAsync(const Instruction& in, Warp& warp, Mask mask) {
  const u32 size = in.form.mode;
  Request to(in, warp, 0, Space::kShared, size), from(in, warp, 1, Space::kGlobal, size);
  for (const int lane : SetBits{mask}) {
    const u64 operand = warp[in.sources[0]][lane];
    const u64 read = in.form.variant ? operand : operand != 0 ? 0 : size;
    u8* bytes = to.Access(lane, SharedMemory::kAsyncWrite);
    if (read > size) Fail(kLaunchFailed, "the source size exceeds the copy size");
    // To be safe on any GPU, a source size of 0 needs a valid address too. A predicate has the source ignored.
    if (read != 0 || in.form.variant) std::memcpy(bytes, from.Access(lane, SharedMemory::kRead, read), read);
    std::memset(bytes + read, 0, size - read);
    warp.copies.push_back({static_cast<u32>(to.Address(lane)), size, warp.committed_groups[lane], lane});
  }
}

void CommitGroup(const Instruction&, Warp& warp, Mask mask) {
  for (const int lane : SetBits{mask}) warp.committed_groups[lane]++;
}

// form.mode: how many of the newest groups may stay pending. form.variant: wait_all, which commits first.
void WaitForGroups(const Instruction& in, Warp& warp, Mask mask) {
  if (in.form.variant) CommitGroup(in, warp, mask);
  std::erase_if(warp.copies, [&](const Warp::AsyncCopy& copy) {
    if ((mask & Bit(copy.lane)) == 0 || copy.group + in.form.mode >= warp.committed_groups[copy.lane]) return false;
    warp.block->shared.CompleteAsyncWrite(copy.address, copy.size);
    return true;
  });
}

void DecodeCopy(Statement& s) {
  s.Require("async");
  s.Needs(80, 70);
  if (const int control = s.TakeOneOf("commit_group wait_all wait_group"); control >= 0) {
    s.form.variant = control == 1;
    if (control == 2) s.form.mode = std::min<u64>(s.Immediate(), 255);
    s.instruction.run = control == 0 ? CommitGroup : WaitForGroups;
    return;
  }
  const bool bypasses_l1 = s.RequireOneOf("ca cg") == 1;
  s.RequireOneOf("shared shared::cta");
  s.Require("global");
  s.Address(Space::kShared);
  s.Address(Space::kGlobal);
  const u64 size = s.Immediate();
  s.RefuseIf(size != 16 && (bypasses_l1 || (size != 4 && size != 8)), "unsupported copy size");
  s.form.mode = size;
  const bool has_policy = TakeCacheHints(s, true);
  if (s.OperandsLeft() > (has_policy ? 1 : 0)) {
    s.form.variant = !s.NextIsPredicate();
    if (!s.form.variant) s.Needs(80, 75);
    s.Source(s.form.variant ? kU32 : kPred);
  }
  if (has_policy) s.UnusedSource(kB64);
  s.instruction.run = CopyAsync;
}

void DecodePrefetch(Statement& s) {
  const Space space = TakeSpace(s);
  s.RefuseIf(space == Space::kShared, "unsupported state space");
  s.RequireOneOf("L1 L2 L2::evict_last L2::evict_normal");
  s.Address(space);
  s.instruction.run = DoNothing;
}

void DecodeCreatePolicy(Statement& s) {
  s.Needs(80, 74);
  s.Require("fractional");
  s.RequireOneOf("L2::evict_last L2::evict_normal L2::evict_first L2::evict_unchanged");
  s.TakeOneOf("L2::evict_first L2::evict_unchanged");
  s.Destination(s.TakeType("b64"));
  if (s.OperandsLeft() != 0) s.UnusedSource(kF32);
  s.instruction.run = DoNothing;
}

}  // namespace

std::span<const Opcode> MemoryOpcodes() {
  static constexpr Opcode kOpcodes[] = {
      {"ld", DecodeLoad},    {"ldu", DecodeLoad}, {"st", DecodeStore},          {"atom", DecodeAtomic},
      {"red", DecodeAtomic}, {"cp", DecodeCopy},  {"prefetch", DecodePrefetch}, {"createpolicy", DecodeCreatePolicy}};
  return kOpcodes;
}

}  // namespace software_device
