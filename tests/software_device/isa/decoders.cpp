#include "isa/decoders.h"

namespace software_device {
namespace {

Decoder FindIn(std::span<const Opcode> opcodes, std::string_view name) {
  for (const Opcode& opcode : opcodes) {
    if (opcode.name == name) return opcode.decode;
  }
  return nullptr;
}

// add, mul, min and the like are two instructions each, told apart by their type.
void DecodeByType(Statement& s) { FindIn(s.NextTypeIsFloat() ? FloatOpcodes() : IntegerOpcodes(), s.Name())(s); }

}  // namespace

Decoder FindDecoder(std::string_view name) {
  if (FindIn(IntegerOpcodes(), name) != nullptr && FindIn(FloatOpcodes(), name) != nullptr) return DecodeByType;
  for (const auto group : {BitOpcodes, IntegerOpcodes, ConversionOpcodes, MemoryOpcodes, ComparisonOpcodes,
                           FloatOpcodes, CollectiveOpcodes, MatrixOpcodes, ControlOpcodes}) {
    if (const Decoder decode = FindIn(group(), name)) return decode;
  }
  return nullptr;
}

}  // namespace software_device
