#pragma once

#include <string_view>
#include <vector>

#include "ptx/program.h"
#include "ptx/symbols.h"
#include "ptx/tokens.h"

namespace software_device {

// One instruction as written. Its decoder takes the modifiers that it knows and binds the operands from left to
// right; whatever is left over is refused. Lists of choices are words separated by spaces.
class Statement {
 public:
  // ld, st and cvt may use a register that is wider than their type.
  enum Fit { kExact, kOrWider };

  Statement(std::string_view opcode, std::vector<Operand> operands, Symbols& symbols, Target target);

  std::string_view Name() const { return name_; }
  bool Take(std::string_view modifier);
  void Require(std::string_view modifier);
  int TakeOneOf(std::string_view choices);  // the choice's index, or -1
  u8 RequireOneOf(std::string_view choices);
  bool NextTypeIsFloat() const;
  Type TakeType(std::string_view choices);
  void Needs(int architecture, int version) const;
  void RefuseIf(bool condition, std::string_view problem) const;

  int OperandsLeft() const { return static_cast<int>(operands_.size() - next_); }
  bool NextIsPredicate();
  const Operand& PeekOperand() const;
  void Destination(Type type, Fit fit = kExact);
  void OptionalPredicateDestination();
  void Destinations(int count, Type type, Fit fit = kExact);
  void Source(Type type, Fit fit = kExact);
  void Sources(int count, Type type, Fit fit = kExact);
  void NegatableSource();
  void UnusedSource(Type type) { BindSource(NextOperand(), type, kExact); }
  void SourceOrAddress(Type type, Fit fit = kExact);  // also a special register, or a variable for its address
  u64 Immediate();
  void Address(Space space);
  void Members();
  void Label();
  void Guard(const Operand& predicate);

  // A destination and `sources` sources, all of the instruction's type.
  void Uniform(int sources);

  Instruction Finish();

  Instruction instruction;
  Form& form = instruction.form;

 private:
  const Operand& NextOperand();
  std::vector<Operand> NextVector(int count);
  Register BindRegister(const Operand& operand, Type type, Fit fit);
  void AddDestination(const Operand& operand, Type type, Fit fit);
  Slot BindSource(const Operand& operand, Type type, Fit fit);
  void AddSource(Slot slot) { instruction.sources.at(instruction.source_count++) = slot; }

  std::string_view name_;
  std::vector<std::string_view> modifiers_;
  std::vector<Operand> operands_;
  std::size_t next_ = 0;
  int address_count_ = 0;
  Symbols& symbols_;
  Target target_;
};

// The bits of a literal as a value of `type`.
u64 LiteralBits(const Operand& literal, Type type);

}  // namespace software_device
