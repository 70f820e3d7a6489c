#include "ptx/statement.h"

#include <algorithm>
#include <utility>

#include "fault.h"
#include "machine/addresses.h"

namespace software_device {
namespace {

std::vector<std::string_view> Split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t start = 0, end = 0; start <= text.size(); start = end + 1) {
    end = std::min(text.find(separator, start), text.size());
    parts.push_back(text.substr(start, end - start));
  }
  return parts;
}

// The ISA's "Type Information for Instructions and Operands".
bool Suits(Type declared, Type wanted, Statement::Fit fit) {
  if (declared == kPred || wanted == kPred) return declared == wanted;
  const bool may_be_wider = fit == Statement::kOrWider && !(declared.IsFloat() && wanted.IsFloat());
  if (may_be_wider ? declared.bits < wanted.bits : declared.bits != wanted.bits) return false;
  return declared.kind == Type::kBits || wanted.kind == Type::kBits || declared == wanted ||
         (declared.IsInteger() && wanted.IsInteger());
}

}  // namespace

u64 LiteralBits(const Operand& literal, Type type) {
  const bool is_single = literal.kind == Operand::kFloat32;
  if (literal.kind == Operand::kInteger && !type.IsFloat()) {
    return type == kPred ? literal.value != 0 : literal.value & LowBits(type.bits);
  }
  if (is_single || literal.kind == Operand::kFloat64) {
    if (type == (is_single ? kF32 : kF64) || type == (is_single ? kB32 : kB64)) return literal.value;
    if (type == kF32) return std::bit_cast<u32>(static_cast<float>(std::bit_cast<double>(literal.value)));
    if (type == kF64) return std::bit_cast<u64>(double{std::bit_cast<float>(static_cast<u32>(literal.value))});
  }
  Fail(kInvalidPtx, "an operand does not suit the type");
}

Statement::Statement(std::string_view opcode, std::vector<Operand> operands, Symbols& symbols, Target target)
    : modifiers_(Split(opcode, '.')), operands_(std::move(operands)), symbols_(symbols), target_(target) {
  name_ = modifiers_.front();
  modifiers_.erase(modifiers_.begin());
  instruction.opcode = opcode;
}

void Statement::RefuseIf(bool condition, std::string_view problem) const {
  if (condition) Refuse(std::string(problem) + " in", instruction.opcode);
}

bool Statement::Take(std::string_view modifier) {
  const auto found = std::find(modifiers_.begin(), modifiers_.end(), modifier);
  if (found == modifiers_.end()) return false;
  modifiers_.erase(found);
  return true;
}

void Statement::Require(std::string_view modifier) { RequireOneOf(modifier); }

int Statement::TakeOneOf(std::string_view choices) {
  const auto words = Split(choices, ' ');
  for (std::size_t i = 0; i < words.size(); i++) {
    if (Take(words[i])) return static_cast<int>(i);
  }
  return -1;
}

u8 Statement::RequireOneOf(std::string_view choices) {
  const int choice = TakeOneOf(choices);
  if (choice < 0) RefuseIf(true, "missing modifier (" + std::string(choices) + ")");
  return choice;
}

bool Statement::NextTypeIsFloat() const {
  for (const auto modifier : modifiers_) {
    if (const auto type = Type::Parse(modifier)) return type->IsFloat();
  }
  return false;
}

Type Statement::TakeType(std::string_view choices) {
  for (const auto modifier : modifiers_) {
    const auto type = Type::Parse(modifier);
    if (!type) continue;
    const auto words = Split(choices, ' ');
    if (std::find(words.begin(), words.end(), modifier) == words.end()) break;
    Take(modifier);
    return *type;
  }
  Refuse("unsupported type in", instruction.opcode);
}

void Statement::Needs(int architecture, int version) const {
  if (target_.architecture >= architecture && target_.version >= version) return;
  Fail(kInvalidPtx, "'%s' needs sm_%d and PTX %d.%d", instruction.opcode.c_str(), architecture, version / 10,
       version % 10);
}

const Operand& Statement::PeekOperand() const {
  RefuseIf(OperandsLeft() == 0, "too few operands");
  return operands_[next_];
}

bool Statement::NextIsPredicate() {
  const auto found = symbols_.FindRegister(PeekOperand().name);
  return found && found->type == kPred;
}

const Operand& Statement::NextOperand() {
  RefuseIf(PeekOperand().after_bar || PeekOperand().negated, "unexpected | or !");
  return operands_[next_++];
}

std::vector<Operand> Statement::NextVector(int count) {
  const Operand& operand = NextOperand();
  auto items = operand.kind == Operand::kVector ? operand.items : std::vector{operand};
  RefuseIf(std::ssize(items) != count, "wrong vector length");
  return items;
}

Register Statement::BindRegister(const Operand& operand, Type type, Fit fit) {
  RefuseIf(operand.kind != Operand::kName || operand.value != 0, "expected a register");
  const auto found = symbols_.FindRegister(operand.name);
  if (!found) Refuse("unknown register", operand.name);
  if (!Suits(found->type, type, fit)) RefuseIf(true, "wrong operand type of " + std::string(operand.name));
  return *found;
}

void Statement::AddDestination(const Operand& operand, Type type, Fit fit) {
  const Register bound = operand.name == "_" ? Register{kSinkSlot, type} : BindRegister(operand, type, fit);
  instruction.result_mask |= LowBits(bound.type.bits);
  instruction.destinations.at(instruction.destination_count++) = bound.slot;
}

Slot Statement::BindSource(const Operand& operand, Type type, Fit fit) {
  if (operand.kind == Operand::kName) return BindRegister(operand, type, fit).slot;
  return symbols_.Constant(LiteralBits(operand, type));
}

void Statement::Destination(Type type, Fit fit) { AddDestination(NextOperand(), type, fit); }

void Statement::OptionalPredicateDestination() {
  if (PeekOperand().after_bar) AddDestination(operands_[next_++], kPred, kExact);
}

void Statement::Destinations(int count, Type type, Fit fit) {
  for (const Operand& item : NextVector(count)) AddDestination(item, type, fit);
}

void Statement::Source(Type type, Fit fit) { AddSource(BindSource(NextOperand(), type, fit)); }

void Statement::Sources(int count, Type type, Fit fit) {
  for (const Operand& item : NextVector(count)) AddSource(BindSource(item, type, fit));
}

void Statement::NegatableSource() {
  form.negated = PeekOperand().negated;
  AddSource(BindSource(operands_[next_++], kPred, kExact));
}

void Statement::SourceOrAddress(Type type, Fit fit) {
  const Operand& operand = PeekOperand();
  if (operand.kind != Operand::kName || symbols_.FindRegister(operand.name)) return Source(type, fit);
  NextOperand();
  if (const auto special = symbols_.FindSpecial(operand.name)) {
    RefuseIf(type.IsFloat() || (type.bits != 16 && type.bits != 32), "wrong operand type of a special register");
    return AddSource(*special);
  }
  Variable* variable = symbols_.FindVariable(operand.name);
  if (variable == nullptr) Refuse("unknown name", operand.name);
  RefuseIf(type.IsFloat() || type.bits < (IsInDeviceMemory(variable->space) ? 64 : 32), "wrong type for an address");
  AddSource(symbols_.AddressOf(*variable, operand.value));
}

u64 Statement::Immediate() {
  const Operand& operand = NextOperand();
  RefuseIf(operand.kind != Operand::kInteger, "expected an integer constant");
  return operand.value;
}

void Statement::Address(Space space) {
  const Operand& brackets = NextOperand();
  RefuseIf(brackets.kind != Operand::kAddress, "expected an address");
  Operand base = brackets.items[0];
  u64 offset = std::exchange(base.value, 0);
  Slot slot = kZeroSlot;
  if (const auto found = symbols_.FindRegister(base.name)) {
    const bool may_be_short = space != Space::kGeneric && !IsInDeviceMemory(space);
    slot = BindRegister(base, may_be_short && found->type.bits == 32 ? kU32 : kU64, kExact).slot;
  } else if (Variable* variable = symbols_.FindVariable(base.name)) {
    RefuseIf(space != Space::kGeneric && space != variable->space, "a variable of another state space");
    slot = symbols_.AddressOf(*variable, 0);
    if (space == Space::kGeneric) offset += GenericBase(variable->space);
  } else if (base.kind != Operand::kInteger) {
    Refuse("unknown name", base.name);
  }
  instruction.addresses.at(address_count_) = slot;
  instruction.offsets.at(address_count_++) = static_cast<i64>(offset);
}

void Statement::Members() {
  instruction.flow = Flow::kCollective;
  instruction.members = BindSource(NextOperand(), kU32, kExact);
}

void Statement::Label() { symbols_.BranchTo(NextOperand().name); }

void Statement::Guard(const Operand& predicate) {
  instruction.guard = BindRegister(predicate, kPred, kExact).slot;
  instruction.guard_negated = predicate.negated;
}

void Statement::Uniform(int sources) {
  Destination(form.type);
  for (int i = 0; i < sources; i++) Source(form.type);
}

Instruction Statement::Finish() {
  if (!modifiers_.empty()) RefuseIf(true, "unsupported modifier ." + std::string(modifiers_.front()));
  RefuseIf(OperandsLeft() != 0, "too many operands");
  return std::move(instruction);
}

}  // namespace software_device
