// mma, ldmatrix, stmatrix and movmatrix.
//
// The ISA's "Matrix Fragments for mma.m16n8k*" sections have one pattern. With groupID = lane / 4,
// threadID_in_group = lane % 4 and E elements in a register, element e of register r is at
//   A: row groupID + 8 * (r % 2), column E * threadID_in_group + e + 4 * E * (r / 2)
//   B: row E * threadID_in_group + e + 4 * E * r, column groupID
// and accumulator i is at row groupID + 8 * (i / 2), column 2 * threadID_in_group + i % 2.
#include <cstring>

#include "fault.h"
#include "isa/decoders.h"
#include "isa/floats.h"
#include "isa/memory_access.h"

namespace software_device {
namespace {

void RequireWholeWarp(Mask mask) {
  if (mask != kAllLanes) Fail(kLaunchFailed, "needs all 32 lanes, but only 0x%08x are alive", mask);
}

void BindAligned(Statement& s) {
  s.Require("sync");
  s.Require("aligned");
  s.instruction.flow = Flow::kCollective;
}

// One register of every lane, as [groupID][element E * threadID_in_group + e].
using Fragment = double[8][16];

template <Type kType>
void ReadFragment(const u64* lanes, Fragment& fragment) {
  constexpr int kCount = 32 / kType.bits;
  for (int group = 0; group < 8; group++) {
    for (int i = 0; i < 4 * kCount; i++) {
      const u64 bits = lanes[4 * group + i / kCount] >> kType.bits * (i % kCount);
      fragment[group][i] = kType.IsFloat() ? ToDouble(bits, kType) : static_cast<int>(kType.Extend(bits));
    }
  }
}

void ReadFragment(const u64* lanes, Type type, Fragment& fragment) {
  if (type == kBF16) return ReadFragment<kBF16>(lanes, fragment);
  if (type == kF32) return ReadFragment<kF32>(lanes, fragment);
  if (type == kF16) return ReadFragment<kF16>(lanes, fragment);
  if (type == kTF32) return ReadFragment<kTF32>(lanes, fragment);
  if (type == kS32) return ReadFragment<kS32>(lanes, fragment);
  if (type.kind == Type::kSigned) return ReadFragment<kS32.WithBits(8)>(lanes, fragment);
  ReadFragment<kU32.WithBits(8)>(lanes, fragment);
}

void ReadAccumulators(const Warp& warp, const Slot* slots, Type type, double (&sums)[16][8]) {
  Fragment c;
  for (int i = 0; i < 4; i++) {
    ReadFragment(warp[slots[type == kF16 ? i / 2 : i]], type, c);
    for (int lane = 0; lane < kWarpSize; lane++) {
      const int group = lane / 4, column = 2 * (lane % 4) + i % 2;
      sums[group + 8 * (i / 2)][column] = c[group][type == kF16 ? column : lane % 4];
    }
  }
}

void WriteAccumulators(const Instruction& in, const Warp& warp, const double (&sums)[16][8]) {
  for (int i = 0; i < 4; i++) {
    u64* results = warp[in.destinations[in.form.type == kF16 ? i / 2 : i]];
    for (int lane = 0; lane < kWarpSize; lane++) {
      const double sum = sums[lane / 4 + 8 * (i / 2)][2 * (lane % 4) + i % 2];
      if (in.form.type == kF32) {
        results[lane] = FromDouble(sum, kF32);
      } else if (in.form.type == kF16) {
        results[lane] = i % 2 == 0 ? FromDouble(sum, kF16) : results[lane] | FromDouble(sum, kF16) << 16;
      } else {
        const auto exact = static_cast<i64>(sum);
        results[lane] = static_cast<u32>(in.form.saturate ? std::clamp<i64>(exact, INT32_MIN, INT32_MAX) : exact);
      }
    }
  }
}

// The ISA leaves the order and rounding of the sum open. Here it is taken in double and rounded once.
// form.mode: the number of B registers. form.variant: B's integers have the other signedness than A's.
void MultiplyAccumulate(const Instruction& in, Warp& warp, Mask mask) {
  RequireWholeWarp(mask);
  warp.block->CountsOf(in).mma_instructions++;
  const Type a_type = in.form.source_type;
  const Type b_type = in.form.variant ? (a_type.kind == Type::kSigned ? kU32 : kS32).WithBits(8) : a_type;
  const int steps = in.form.mode, step_depth = 128 / a_type.bits;
  const Slot *a_slots = in.sources.data(), *b_slots = a_slots + 2 * steps;

  double sums[16][8], b_rows[16][8] = {};
  ReadAccumulators(warp, b_slots + steps, in.form.type, sums);
  for (int step = 0; step < steps; step++) {
    Fragment a[2] = {}, b = {};
    ReadFragment(warp[a_slots[2 * step]], a_type, a[0]);
    ReadFragment(warp[a_slots[2 * step + 1]], a_type, a[1]);
    ReadFragment(warp[b_slots[step]], b_type, b);
    for (int i = 0; i < 8 * step_depth; i++) b_rows[i / 8][i % 8] = b[i % 8][i / 8];
    for (int k = 0; k < step_depth; k++) {
      for (int row = 0; row < 16; row++) {
        const double factor = a[row / 8][row % 8][k];
        for (int column = 0; column < 8; column++) sums[row][column] += factor * b_rows[k][column];
      }
    }
  }
  WriteAccumulators(in, warp, sums);
}

void DecodeMma(Statement& s) {
  BindAligned(s);
  s.RefuseIf(s.instruction.opcode.find(".row.col") == std::string::npos, "unsupported layout");
  s.Require("row");
  s.Require("col");
  const int depth = 4 << s.RequireOneOf("m16n8k4 m16n8k8 m16n8k16 m16n8k32");
  const Type d = s.form.type = s.TakeType("f16 f32 s32");
  const std::string_view inputs = d == kF16 ? "f16" : d == kF32 ? "f16 bf16 tf32" : "s8 u8";
  const Type a = s.form.source_type = s.TakeType(inputs), b = s.TakeType(inputs);
  s.RefuseIf(s.TakeType("f16 f32 s32") != d || (a != b && d != kS32), "unsupported mix of types");
  const int b_registers = depth * a.bits / 128;
  s.RefuseIf(b_registers != 1 && b_registers != 2, "unsupported shape");
  a == kF16&& depth == 8 ? s.Needs(75, 65) : s.Needs(80, 70);
  s.form.mode = b_registers;
  s.form.variant = a != b;
  s.form.saturate = d == kS32 && s.Take("satfinite");
  const Type accumulator = d == kF16 ? kB32 : d;
  s.Destinations(d.bits / 8, accumulator);
  s.Sources(2 * b_registers, kB32);
  s.Sources(b_registers, kB32);
  s.Sources(d.bits / 8, accumulator);
  s.instruction.is_mma = true;
  s.instruction.run = MultiplyAccumulate;
}

// An 8x8 matrix of 16-bit elements is one register: four consecutive lanes hold a row, or with .trans a column.
struct Tile {
  u16 rows[8][8];

  u16& At(int lane, int half, bool transposed) {
    const int major = lane / 4, minor = 2 * (lane % 4) + half;
    return transposed ? rows[minor][major] : rows[major][minor];
  }
  void ToRegister(u64* to, bool transposed) {
    for (int lane = 0; lane < kWarpSize; lane++)
      to[lane] = At(lane, 0, transposed) | u64{At(lane, 1, transposed)} << 16;
  }
  void FromRegister(const u64* from, bool transposed) {
    for (int i = 0; i < 2 * kWarpSize; i++) At(i / 2, i % 2, transposed) = from[i / 2] >> 16 * (i % 2);
  }
};

// Lanes 8m to 8m + 7 give the addresses of matrix m's rows.
u8* MatrixRow(Request& request, int lane, SharedMemory::Kind kind) {
  u8* row = request.Access(lane, kind);
  if (!request.IsShared(lane)) Fail(kIllegalAddress, "the address is not in shared memory");
  return row;
}

void LoadMatrix(const Instruction& in, Warp& warp, Mask mask) {
  RequireWholeWarp(mask);
  Request request(in, warp, 0, in.space, 16);
  Tile tiles[4];
  for (int lane = 0; lane < 8 * in.destination_count; lane++) {
    std::memcpy(tiles[lane / 8].rows[lane % 8], MatrixRow(request, lane, SharedMemory::kRead), 16);
  }
  for (int m = 0; m < in.destination_count; m++) tiles[m].ToRegister(warp[in.destinations[m]], in.form.variant);
}

void StoreMatrix(const Instruction& in, Warp& warp, Mask mask) {
  RequireWholeWarp(mask);
  Request request(in, warp, 0, in.space, 16);
  for (int m = 0; m < in.source_count; m++) {
    Tile tile;
    tile.FromRegister(warp[in.sources[m]], in.form.variant);
    for (int row = 0; row < 8; row++)
      std::memcpy(MatrixRow(request, 8 * m + row, SharedMemory::kWrite), tile.rows[row], 16);
  }
}

void BindTile(Statement& s) {
  BindAligned(s);
  s.Require("m8n8");
  s.TakeType("b16");
  s.form.variant = s.Take("trans");
}

void DecodeMatrixTransfer(Statement& s) {
  BindTile(s);
  const int count = 1 << s.RequireOneOf("x1 x2 x4");
  s.instruction.space = s.TakeOneOf("shared shared::cta") >= 0 ? Space::kShared : Space::kGeneric;
  const bool is_load = s.Name() == "ldmatrix";
  is_load ? s.Needs(75, 65) : s.Needs(90, 78);
  if (is_load) s.Destinations(count, kB32);
  s.Address(s.instruction.space);
  if (!is_load) s.Sources(count, kB32);
  s.instruction.run = is_load ? LoadMatrix : StoreMatrix;
}

void DecodeMoveMatrix(Statement& s) {
  s.Needs(75, 78);
  BindTile(s);
  s.RefuseIf(!s.form.variant, "missing modifier (trans)");
  s.form.type = kB32;
  s.Uniform(1);
  s.instruction.run = [](const Instruction& in, Warp& warp, Mask mask) {
    RequireWholeWarp(mask);
    Tile tile;
    tile.FromRegister(warp[in.sources[0]], false);
    tile.ToRegister(warp[in.destinations[0]], true);
  };
}

}  // namespace

std::span<const Opcode> MatrixOpcodes() {
  static constexpr Opcode kOpcodes[] = {{"mma", DecodeMma},
                                        {"ldmatrix", DecodeMatrixTransfer},
                                        {"stmatrix", DecodeMatrixTransfer},
                                        {"movmatrix", DecodeMoveMatrix}};
  return kOpcodes;
}

}  // namespace software_device
