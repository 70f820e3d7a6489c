// A PTX module, decoded once into the form that the interpreter runs.
#pragma once

#include <array>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "ptx/type.h"

namespace software_device {

struct Instruction;
struct Warp;

// An operand's place in a warp's register file. Constants and special registers have slots too.
using Slot = u32;
constexpr Slot kZeroSlot = 0;
constexpr Slot kSinkSlot = 1;
constexpr u32 kNowhere = ~u32{0};

enum class Space : u8 { kGeneric, kGlobal, kShared, kLocal, kParameter, kConstant };
enum class Rounding : u8 { kNearestEven, kTowardZero, kDown, kUp, kNearestAway };

// Shared addresses start above zero, so that a null pointer is out of bounds.
constexpr u32 kSharedBase = 1024;

enum class Flow : u8 {
  kNext,
  kBranch,
  kExit,
  kTrap,
  kCollective,   // waits until the lanes in `members` are at this instruction
  kWarpBarrier,  // the same, but they may be at another bar.warp.sync
  kBarrier,
};

// The modifiers that a handler reads.
struct Form {
  Type type;
  Type source_type;
  Rounding rounding = Rounding::kNearestEven;
  u8 mode = 0;  // which alternative of the instruction, such as a comparison
  u8 combine = 0;
  bool flush = false;
  bool saturate = false;
  bool relu = false;
  bool variant = false;  // the instruction's own flag, such as .trans or .NaN
  bool negated = false;  // a predicate source is written !p
};

using Handler = void (*)(const Instruction&, Warp&, Mask);

struct Instruction {
  Handler run = nullptr;
  Flow flow = Flow::kNext;
  bool guard_negated = false;
  bool is_join = false;  // some branch reconverges here
  bool in_main_loop = false;
  Slot guard = kNowhere;
  u64 result_mask = 0;  // registers hold their value zero-extended
  Form form;
  Space space = Space::kGeneric;
  u8 destination_count = 0;
  u8 source_count = 0;
  bool is_mma = false;
  std::array<Slot, 4> destinations{kSinkSlot, kSinkSlot, kSinkSlot, kSinkSlot};
  std::array<Slot, 10> sources{};
  std::array<Slot, 2> addresses{};
  std::array<i64, 2> offsets{};
  Slot members = kNowhere;  // kNowhere: the whole warp
  u32 join = kNowhere;      // the immediate post-dominator
  std::vector<u32> targets;
  int line = 0;
  std::string opcode;
};

struct Dim3 {
  u32 x = 1, y = 1, z = 1;

  u64 Volume() const { return u64{x} * y * z; }
  Dim3 Locate(u64 index) const {
    return {static_cast<u32>(index % x), static_cast<u32>(index / x % y), static_cast<u32>(index / x / y)};
  }
  bool operator==(const Dim3&) const = default;
};

struct Kernel {
  struct Parameter {
    u32 offset, size;
  };
  struct Preset {
    Slot slot;
    u64 value;  // a constant, or an index into the special registers
  };

  std::string name;
  std::vector<Instruction> code;
  std::vector<Parameter> parameters;
  std::vector<Preset> constants;
  std::vector<Preset> specials;
  u32 slot_count = 2;
  u32 parameter_bytes = 0;
  u32 static_shared_bytes = 0;
  u32 local_bytes = 0;
  u64 max_threads = 1024;
  std::optional<Dim3> required_block;
};

// The module's .version and .target, as in 78 for PTX 7.8 and 80 for sm_80.
struct Target {
  int version = 0;
  int architecture = 0;
};

// Puts a .global or .const variable in device memory, and returns its address.
using VariableAllocator = std::function<u64(std::string_view name, const std::vector<u8>& contents)>;

// Throws a Fault for anything that is unknown, ill-typed, or too new for the target or the device.
std::vector<Kernel> ParseModule(std::string_view text, int device_architecture, const VariableAllocator& allocate);

// Fills in `join`, `is_join` and `in_main_loop`.
void AnalyzeControlFlow(std::vector<Instruction>& code);

}  // namespace software_device
