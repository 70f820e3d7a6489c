#include "ptx/symbols.h"

#include <algorithm>
#include <charconv>

#include "machine/special_registers.h"
#include "ptx/tokens.h"

namespace software_device {

Symbols::Symbols(Kernel& kernel, const Variables& module_variables)
    : kernel_(kernel), scopes_(1), scope_(&scopes_.back()) {
  scope_->variables = module_variables;
  kernel_.constants.push_back({kZeroSlot, 0});
  constants_[0] = kZeroSlot;
}

void Symbols::Open() {
  scopes_.emplace_back().parent = scope_;
  scope_ = &scopes_.back();
}

std::optional<Register> Symbols::FindRegister(std::string_view name) {
  const auto stem = name.substr(0, name.find_last_not_of("0123456789") + 1);
  u64 number = ~u64{0};
  std::from_chars(name.begin() + stem.size(), name.end(), number);
  for (Scope* scope = scope_; scope != nullptr; scope = scope->parent) {
    auto found = scope->registers.find(name);
    if (found == scope->registers.end()) {
      const auto range = scope->ranges.find(stem);
      if (range == scope->ranges.end() || number >= range->second.second) continue;
      found = scope->registers.emplace(name, Register{kNowhere, range->second.first}).first;
    }
    if (found->second.slot == kNowhere) found->second.slot = kernel_.slot_count++;
    return found->second;
  }
  return {};
}

std::optional<Slot> Symbols::FindSpecial(std::string_view name) {
  for (u64 index = 0; index < std::size(kSpecialRegisters); index++) {
    if (kSpecialRegisters[index].name != name) continue;
    kernel_.specials.push_back({kernel_.slot_count, index});
    return kernel_.slot_count++;
  }
  return {};
}

Variable* Symbols::FindVariable(std::string_view name) {
  for (Scope* scope = scope_; scope != nullptr; scope = scope->parent) {
    if (const auto found = scope->variables.find(name); found != scope->variables.end()) return &found->second;
  }
  return nullptr;
}

Slot Symbols::AddressOf(Variable& variable, u64 offset) {
  if (variable.is_dynamic) {
    dynamic_alignment_ = std::max(dynamic_alignment_, variable.alignment);
    dynamic_addresses_.push_back({kernel_.slot_count, offset});
    return kernel_.slot_count++;
  }
  if (!variable.address) {
    const bool is_shared = variable.space == Space::kShared;
    u32& used = is_shared ? kernel_.static_shared_bytes : kernel_.local_bytes;
    used = RoundUp(used, variable.alignment);
    variable.address = used + (is_shared ? kSharedBase : 0);
    used += variable.size;
  }
  return Constant(*variable.address + offset);
}

Slot Symbols::Constant(u64 value) {
  const auto [entry, is_new] = constants_.emplace(value, kernel_.slot_count);
  if (is_new) kernel_.constants.push_back({kernel_.slot_count++, value});
  return entry->second;
}

void Symbols::AddTargets(const Scope* scope, std::string_view label, std::vector<u32>& targets) {
  for (; scope != nullptr; scope = scope->parent) {
    if (const auto found = scope->labels.find(label); found != scope->labels.end()) {
      targets.push_back(found->second);
      return;
    }
    if (const auto list = scope->label_lists.find(label); list != scope->label_lists.end()) {
      for (const auto item : list->second) AddTargets(scope, item, targets);
      return;
    }
  }
  Refuse("unknown label", label);
}

void Symbols::Finish() {
  for (const Branch& branch : branches_)
    AddTargets(branch.scope, branch.label, kernel_.code[branch.instruction].targets);
  kernel_.static_shared_bytes = RoundUp(kernel_.static_shared_bytes, dynamic_alignment_);
  for (const auto& [slot, offset] : dynamic_addresses_) {
    kernel_.constants.push_back({slot, kSharedBase + kernel_.static_shared_bytes + offset});
  }
}

}  // namespace software_device
