#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lanes.h"

namespace software_device {

struct Operand {
  enum Kind : u8 { kName, kInteger, kFloat32, kFloat64, kVector, kAddress };

  Kind kind = kInteger;
  std::string_view name;
  u64 value = 0;  // a literal's bits, or the offset from a name
  bool negated = false;
  bool after_bar = false;  // the p of d|p
  std::vector<Operand> items;
};

// A cursor over PTX text. An opcode with its modifiers is one token; so is each directive.
class Tokens {
 public:
  explicit Tokens(std::string_view text) : text_(text) { Advance(); }

  bool AtEnd() const { return current_.empty(); }
  std::string_view Peek() const { return current_; }
  int Line() const { return last_line_; }
  std::string_view Next();
  bool Take(std::string_view token);
  void Expect(std::string_view token);
  u64 Integer();
  Operand ReadOperand();
  void SkipLine();
  void SkipStatement();  // to a semicolon, or over a body in braces

 private:
  void Advance();
  void SkipBlanks();
  u64 Product();
  u64 Offset();
  Operand Literal();

  std::string_view text_;
  std::string_view current_;
  std::size_t at_ = 0;
  int line_ = 1;
  int last_line_ = 1;
};

[[noreturn]] void Refuse(std::string_view problem, std::string_view subject);

}  // namespace software_device
