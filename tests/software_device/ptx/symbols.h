#pragma once

#include <deque>
#include <map>
#include <string_view>
#include <vector>

#include "ptx/program.h"

namespace software_device {

struct Register {
  Slot slot;
  Type type;
};

struct Variable {
  Space space = Space::kGlobal;
  u32 size = 0;
  u32 alignment = 1;
  bool is_dynamic = false;     // .extern .shared
  std::optional<u64> address;  // shared variables get theirs at first use: a kernel pays only for those it names
};

using Variables = std::map<std::string_view, Variable>;

// The names of one kernel, in nested { } scopes. Slots are handed out at first use.
class Symbols {
 public:
  struct Scope {
    Scope* parent = nullptr;
    std::map<std::string_view, Register> registers;
    std::map<std::string_view, std::pair<Type, u64>> ranges;  // %r<100>
    Variables variables;
    std::map<std::string_view, u32> labels;
    std::map<std::string_view, std::vector<std::string_view>> label_lists;
  };

  Symbols(Kernel& kernel, const Variables& module_variables);

  void Open();
  void Close() { scope_ = scope_->parent; }
  bool IsOutermost() const { return scope_->parent == nullptr; }
  Scope& Current() { return *scope_; }

  std::optional<Register> FindRegister(std::string_view name);
  std::optional<Slot> FindSpecial(std::string_view name);
  Variable* FindVariable(std::string_view name);
  Slot AddressOf(Variable& variable, u64 offset);
  Slot Constant(u64 value);

  // Makes `name`, a label or a list of labels, the target of the instruction being decoded.
  void BranchTo(std::string_view name) { branches_.push_back({kernel_.code.size(), scope_, name}); }

  // Resolves what had to wait for the kernel's end: labels, and where dynamic shared memory starts.
  void Finish();

 private:
  struct Branch {
    std::size_t instruction;
    const Scope* scope;
    std::string_view label;
  };

  static void AddTargets(const Scope* scope, std::string_view label, std::vector<u32>& targets);

  Kernel& kernel_;
  std::deque<Scope> scopes_;
  Scope* scope_;
  std::map<u64, Slot> constants_;
  std::vector<Branch> branches_;
  std::vector<Kernel::Preset> dynamic_addresses_;
  u32 dynamic_alignment_ = 1;
};

}  // namespace software_device
