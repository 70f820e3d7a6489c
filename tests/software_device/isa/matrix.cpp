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

// Element `index` of the registers from `slots` on.
double FragmentElement(const Warp& warp, const Slot* slots, int lane, int index, Type type) {
  const int bit = index * type.bits;
  const u64 bits = warp[slots[bit / 32]][lane] >> bit % 32;
  return type.IsFloat() ? ToDouble(bits, type) : static_cast<double>(static_cast<i64>(type.Extend(bits)));
}

// The ISA leaves the order and rounding of the sum open. Here it is taken in double and rounded once.
// form.mode: the number of B registers. form.variant: B's integers have the other signedness than A's.
void MultiplyAccumulate(const Instruction& in, Warp& warp, Mask mask) {
  RequireWholeWarp(mask);
  warp.block->CountsOf(in).mma_instructions++;
  const Type a_type = in.form.source_type, sum_type = in.form.type;
  const Type b_type = in.form.variant ? Type{a_type.kind == Type::kSigned ? Type::kUnsigned : Type::kSigned, 8} : a_type;
  const int per_register = 32 / a_type.bits, b_registers = in.form.mode, depth = 4 * per_register * b_registers;
  const Slot *a_slots = in.sources.data(), *b_slots = a_slots + 2 * b_registers, *c_slots = b_slots + b_registers;

  double a[16][32], b[32][8], sums[16][8];
  for (int lane = 0; lane < kWarpSize; lane++) {
    const int group = lane / 4, thread = lane % 4;
    for (int r = 0; r < 2 * b_registers; r++) {
      for (int e = 0; e < per_register; e++) {
        const int k = per_register * thread + e;
        a[group + 8 * (r % 2)][k + 4 * per_register * (r / 2)] = FragmentElement(warp, a_slots + r, lane, e, a_type);
        if (r < b_registers) b[k + 4 * per_register * r][group] = FragmentElement(warp, b_slots + r, lane, e, b_type);
      }
    }
    for (int i = 0; i < 4; i++) {
      sums[group + 8 * (i / 2)][2 * thread + i % 2] = FragmentElement(warp, c_slots, lane, i, sum_type);
    }
  }
  for (int row = 0; row < 16; row++) {
    for (int k = 0; k < depth; k++) {
      for (int column = 0; column < 8; column++) sums[row][column] += a[row][k] * b[k][column];
    }
  }
  for (int lane = 0; lane < kWarpSize; lane++) {
    for (int i = 0; i < 4; i++) {
      double sum = sums[lane / 4 + 8 * (i / 2)][2 * (lane % 4) + i % 2];
      if (in.form.saturate) sum = std::clamp<double>(sum, INT32_MIN, INT32_MAX);
      const u64 bits = sum_type == kS32 ? static_cast<u32>(static_cast<i64>(sum)) : FromDouble(sum, sum_type);
      u64& result = warp[in.destinations[i * sum_type.bits / 32]][lane];
      result = i * sum_type.bits % 32 == 0 ? bits : result | bits << 16;
    }
  }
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
  a == kF16 && depth == 8 ? s.Needs(75, 65) : s.Needs(80, 70);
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
    for (int lane = 0; lane < kWarpSize; lane++) to[lane] = At(lane, 0, transposed) | u64{At(lane, 1, transposed)} << 16;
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
    for (int row = 0; row < 8; row++) std::memcpy(MatrixRow(request, 8 * m + row, SharedMemory::kWrite), tile.rows[row], 16);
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
  static constexpr Opcode kOpcodes[] = {{"mma", DecodeMma}, {"ldmatrix", DecodeMatrixTransfer},
                                        {"stmatrix", DecodeMatrixTransfer}, {"movmatrix", DecodeMoveMatrix}};
  return kOpcodes;
}

}  // namespace software_device
