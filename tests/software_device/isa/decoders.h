// Every instruction that the device knows. A decoder checks one statement and picks the handler that runs it.
#pragma once

#include <span>
#include <string_view>

#include "ptx/statement.h"

namespace software_device {

using Decoder = void (*)(Statement&);

struct Opcode {
  std::string_view name;
  Decoder decode;
};

Decoder FindDecoder(std::string_view name);  // null if unknown

std::span<const Opcode> IntegerOpcodes();
std::span<const Opcode> BitOpcodes();
std::span<const Opcode> FloatOpcodes();
std::span<const Opcode> ComparisonOpcodes();
std::span<const Opcode> ConversionOpcodes();
std::span<const Opcode> MemoryOpcodes();
std::span<const Opcode> CollectiveOpcodes();
std::span<const Opcode> MatrixOpcodes();
std::span<const Opcode> ControlOpcodes();

enum BarrierMode : u8 { kBarrierSync, kBarrierArrive, kBarrierReduce };

}  // namespace software_device
