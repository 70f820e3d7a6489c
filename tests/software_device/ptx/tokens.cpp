#include "ptx/tokens.h"

#include <algorithm>
#include <cctype>
#include <charconv>

#include "fault.h"

namespace software_device {
namespace {

bool IsDigit(char c) { return c >= '0' && c <= '9'; }
bool IsWordPart(char c) { return std::isalnum(static_cast<u8>(c)) || c == '_' || c == '$' || c == '%'; }

u64 ParseDigits(std::string_view digits, int base) {
  u64 value = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value, base);
  if (error != std::errc() || end != digits.end()) Refuse("expected a number, not", digits);
  return value;
}

}  // namespace

void Refuse(std::string_view problem, std::string_view subject) {
  throw Fault(kInvalidPtx, std::string(problem).append(" '").append(subject).append("'"));
}

void Tokens::SkipBlanks() {
  while (at_ < text_.size()) {
    const auto rest = text_.substr(at_);
    std::size_t length = 1;
    if (rest.starts_with("//")) {
      length = std::min(rest.find('\n'), rest.size());
    } else if (rest.starts_with("/*")) {
      length = std::min(rest.find("*/"), rest.size() - 2) + 2;
    } else if (!std::isspace(static_cast<u8>(rest[0]))) {
      return;
    }
    line_ += static_cast<int>(std::count(rest.begin(), rest.begin() + length, '\n'));
    at_ += length;
  }
}

void Tokens::Advance() {
  last_line_ = line_;
  SkipBlanks();
  const auto rest = text_.substr(at_);
  std::size_t length = rest.empty() ? 0 : 1;
  if (rest.starts_with('"')) {
    length = std::min(rest.find('"', 1), rest.size() - 1) + 1;
  } else if (length != 0 && (rest[0] == '.' || IsWordPart(rest[0]))) {
    for (; length < rest.size(); length++) {
      if (rest.substr(length).starts_with("::")) {
        length++;
      } else if (!IsWordPart(rest[length]) && (rest[length] != '.' || rest[0] == '.')) {
        break;
      }
    }
  }
  current_ = rest.substr(0, length);
  at_ += length;
}

std::string_view Tokens::Next() {
  if (AtEnd()) Fail(kInvalidPtx, "the text ends early");
  const auto token = current_;
  Advance();
  return token;
}

bool Tokens::Take(std::string_view token) {
  if (current_ != token) return false;
  Advance();
  return true;
}

void Tokens::Expect(std::string_view token) {
  if (!Take(token)) Refuse("expected " + std::string(token) + ", not", current_);
}

void Tokens::SkipLine() {
  while (!AtEnd() && line_ == last_line_) Advance();
}

void Tokens::SkipStatement() {
  for (int depth = 0;;) {
    const auto token = Next();
    depth += (token == "{") - (token == "}");
    if (depth == 0 && (token == ";" || token == "}")) return;
  }
}

u64 Tokens::Integer() {
  if (Take("-")) return -Integer();
  if (Take("~")) return ~Integer();
  if (Take("WARP_SZ")) return kWarpSize;
  if (Take("(")) {
    const u64 first = Product();
    const u64 value = first + Offset();
    Expect(")");
    return value;
  }
  auto token = Next();
  if (token.ends_with('U')) token.remove_suffix(1);
  if (token.starts_with("0x") || token.starts_with("0X")) return ParseDigits(token.substr(2), 16);
  if (token.starts_with("0b") || token.starts_with("0B")) return ParseDigits(token.substr(2), 2);
  return ParseDigits(token, token.starts_with('0') ? 8 : 10);
}

u64 Tokens::Product() {
  u64 value = Integer();
  while (Take("*")) value *= Integer();
  return value;
}

u64 Tokens::Offset() {
  u64 sum = 0;
  while (Take("+") || Peek() == "-") sum += Product();
  return sum;
}

Operand Tokens::Literal() {
  Operand literal;
  const bool minus = Take("-");
  const char prefix = Peek().size() > 2 && Peek()[0] == '0' ? static_cast<char>(std::tolower(Peek()[1])) : '\0';
  if (prefix == 'f' || prefix == 'd') {
    literal.kind = prefix == 'f' ? Operand::kFloat32 : Operand::kFloat64;
    literal.value = ParseDigits(Next().substr(2), 16) ^ u64 { minus } << (prefix == 'f' ? 31 : 63);
  } else if (Peek().find('.') != std::string_view::npos) {
    const auto token = Next();
    double value = 0;
    if (std::from_chars(token.begin(), token.end(), value).ptr != token.end()) Refuse("expected a number, not", token);
    literal.kind = Operand::kFloat64;
    literal.value = std::bit_cast<u64>(minus ? -value : value);
  } else {
    literal.value = minus ? -Product() : Product();
    literal.value += Offset();
  }
  return literal;
}

Operand Tokens::ReadOperand() {
  Operand operand;
  if (Take("{")) {
    operand.kind = Operand::kVector;
    do operand.items.push_back(ReadOperand());
    while (Take(","));
    Expect("}");
  } else if (Take("[")) {
    operand.kind = Operand::kAddress;
    operand.items.push_back(ReadOperand());
    Expect("]");
  } else {
    operand.negated = Take("!");
    if (AtEnd() || !IsWordPart(Peek()[0]) || IsDigit(Peek()[0]) || Peek() == "WARP_SZ") return Literal();
    operand.kind = Operand::kName;
    operand.name = Next();
    operand.value = Offset();
  }
  return operand;
}

}  // namespace software_device
