// The directives of a module and of its kernels. Instructions are decoded under isa/.
#include <algorithm>

#include "fault.h"
#include "isa/decoders.h"
#include "ptx/program.h"
#include "ptx/statement.h"

namespace software_device {
namespace {

constexpr u32 kMaxStaticShared = 48 * 1024;
constexpr u32 kMaxParameterBytes = 4096;
constexpr int kNewestVersion = 90;

// The PTX version that introduced each target.
constexpr Target kTargets[] = {{40, 50}, {41, 52},  {42, 53},  {50, 60},  {50, 61}, {60, 70},
                               {61, 72}, {63, 75},  {70, 80},  {71, 86},  {74, 87}, {78, 89},
                               {78, 90}, {86, 100}, {88, 103}, {87, 120}, {88, 121}};

struct Declaration {
  std::string_view name;
  Type type;
  Variable variable;
};

class Parser {
 public:
  Parser(std::string_view text, const VariableAllocator& allocate) : tokens_(text), allocate_(allocate) {}

  int Line() const { return tokens_.Line(); }

  std::vector<Kernel> Module(int device_architecture) {
    Header(device_architecture);
    std::vector<Kernel> kernels;
    while (!tokens_.AtEnd()) {
      const auto directive = tokens_.Next();
      if (directive == ".visible" || directive == ".weak" || directive == ".extern" || directive == ";") continue;
      if (directive == ".entry") {
        Entry(kernels.emplace_back());
      } else if (directive == ".shared") {
        const auto declared = Declare(Space::kShared);
        variables_[declared.name] = declared.variable;
      } else if (directive == ".global" || directive == ".const") {
        DeviceVariable(directive == ".global" ? Space::kGlobal : Space::kConstant);
      } else if (directive == ".file") {
        tokens_.SkipLine();
      } else if (directive == ".func" || directive == ".section" || directive == ".pragma") {
        tokens_.SkipStatement();  // compilers keep functions that they have inlined; `call` itself is refused
      } else {
        Refuse("unknown directive", directive);
      }
    }
    return kernels;
  }

 private:
  void Header(int device_architecture) {
    tokens_.Expect(".version");
    const auto version = tokens_.Next();
    if (version.size() == 3 && version[1] == '.') target_.version = (version[0] - '0') * 10 + version[2] - '0';
    if (target_.version <= 0 || target_.version > kNewestVersion) Refuse("unknown PTX version", version);
    tokens_.Expect(".target");
    const auto name = tokens_.Next();
    const auto* known = std::find_if(std::begin(kTargets), std::end(kTargets),
                                     [&](Target t) { return name == "sm_" + std::to_string(t.architecture); });
    if (known == std::end(kTargets)) Refuse("unknown target", name);
    if (target_.version < known->version) Refuse("the PTX version is too old for", name);
    target_.architecture = known->architecture;
    if (target_.architecture > device_architecture) {
      Fail(kNoBinaryForGpu, "sm_%d code cannot run on an sm_%d device", target_.architecture, device_architecture);
    }
    if (tokens_.Take(",")) tokens_.Expect("debug");
    tokens_.Expect(".address_size");
    tokens_.Expect("64");
  }

  Type DeclaredType() {
    const auto token = tokens_.Next();
    const auto type = Type::Parse(token.substr(1));
    if (!type || type->kind == Type::kBFloat || *type == kTF32) Refuse("cannot declare type", token);
    return *type;
  }

  Declaration Declare(Space space) {
    Declaration declared;
    Variable& variable = declared.variable;
    const u64 alignment = tokens_.Take(".align") ? tokens_.Integer() : 0;
    declared.type = DeclaredType();
    if (tokens_.Take(".ptr")) {
      for (const auto* pointee : {".global", ".shared", ".const", ".local"}) tokens_.Take(pointee);
      if (tokens_.Take(".align")) tokens_.Integer();
    }
    declared.name = tokens_.Next();
    variable.space = space;
    variable.size = declared.type.Bytes();
    variable.alignment = alignment != 0 ? alignment : variable.size;
    if (!std::has_single_bit(variable.alignment)) Refuse("bad alignment of", declared.name);
    while (tokens_.Take("[")) {
      variable.size *= tokens_.Peek() == "]" ? 0 : tokens_.Integer();
      tokens_.Expect("]");
    }
    variable.is_dynamic = space == Space::kShared && variable.size == 0;
    return declared;
  }

  void DeviceVariable(Space space) {
    auto [name, type, variable] = Declare(space);
    std::vector<u8> contents;
    if (tokens_.Take("=")) {
      const Operand initializer = tokens_.ReadOperand();
      for (const Operand& item : initializer.kind == Operand::kVector ? initializer.items : std::vector{initializer}) {
        const u64 bits = LiteralBits(item, type);
        for (int i = 0; i < type.bits; i += 8) contents.push_back(bits >> i);
      }
    }
    if (variable.size != 0 && contents.size() > variable.size) Refuse("too many values for", name);
    contents.resize(std::max<std::size_t>(contents.size(), variable.size));
    variable.address = allocate_(name, contents);
    variables_[name] = variable;
  }

  void Entry(Kernel& kernel) {
    kernel.name = tokens_.Next();
    Symbols symbols(kernel, variables_);
    if (tokens_.Take("(") && !tokens_.Take(")")) {
      do Parameter(kernel, symbols);
      while (tokens_.Take(","));
      tokens_.Expect(")");
    }
    while (!tokens_.Take("{")) TuningDirective(kernel);
    for (symbols.Open(); !symbols.IsOutermost();) BodyStatement(kernel, symbols);
    kernel.code.emplace_back().flow = Flow::kExit;
    symbols.Finish();
    if (kernel.static_shared_bytes > kMaxStaticShared) Refuse("over 48 KiB of static shared memory in", kernel.name);
    if (kernel.parameter_bytes > kMaxParameterBytes) Refuse("over 4 KiB of parameters in", kernel.name);
    AnalyzeControlFlow(kernel.code);
  }

  void Parameter(Kernel& kernel, Symbols& symbols) {
    tokens_.Expect(".param");
    auto [name, type, variable] = Declare(Space::kParameter);
    const u32 offset = RoundUp(kernel.parameter_bytes, variable.alignment);
    variable.address = offset;
    kernel.parameters.push_back({offset, variable.size});
    kernel.parameter_bytes = offset + variable.size;
    symbols.Current().variables[name] = variable;
  }

  Dim3 Extents() {
    Dim3 extents;
    extents.x = tokens_.Integer();
    if (tokens_.Take(",")) extents.y = tokens_.Integer();
    if (tokens_.Take(",")) extents.z = tokens_.Integer();
    return extents;
  }

  void TuningDirective(Kernel& kernel) {
    const auto directive = tokens_.Next();
    if (directive == ".maxntid") {
      kernel.max_threads = std::min(kernel.max_threads, Extents().Volume());
    } else if (directive == ".reqntid") {
      kernel.required_block = Extents();
    } else if (directive == ".minnctapersm" || directive == ".maxnreg") {
      tokens_.Integer();
    } else {
      Refuse("unknown directive", directive);
    }
  }

  void Registers(Symbols::Scope& scope) {
    const Type type = DeclaredType();
    do {
      const auto name = tokens_.Next();
      bool is_new = false;
      if (tokens_.Take("<")) {
        is_new = scope.ranges.emplace(name, std::pair(type, tokens_.Integer())).second;
        tokens_.Expect(">");
      } else {
        is_new = scope.registers.emplace(name, Register{kNowhere, type}).second;
      }
      if (!is_new) Refuse("duplicate register", name);
    } while (tokens_.Take(","));
    tokens_.Expect(";");
  }

  void Label(std::string_view name, u32 position, Symbols::Scope& scope) {
    if (tokens_.Take(".branchtargets")) {
      do scope.label_lists[name].push_back(tokens_.Next());
      while (tokens_.Take(","));
      tokens_.Expect(";");
    } else if (!scope.labels.emplace(name, position).second) {
      Refuse("duplicate label", name);
    }
  }

  void BodyStatement(Kernel& kernel, Symbols& symbols) {
    const auto first = tokens_.Next();
    if (first == ";") return;
    if (first == "{") return symbols.Open();
    if (first == "}") return symbols.Close();
    if (first == ".reg") return Registers(symbols.Current());
    if (first == ".loc") return tokens_.SkipLine();
    if (first == ".pragma") return tokens_.SkipStatement();
    if (first == ".param") Fail(kInvalidPtx, "function calls are not supported: inline them");
    if (first == ".shared" || first == ".local") {
      const auto declared = Declare(first == ".shared" ? Space::kShared : Space::kLocal);
      symbols.Current().variables[declared.name] = declared.variable;
    } else if (first.starts_with('.')) {
      Refuse("unknown directive", first);
    } else if (tokens_.Take(":")) {
      Label(first, kernel.code.size(), symbols.Current());
    } else {
      kernel.code.push_back(ReadInstruction(first, symbols));
    }
  }

  Instruction ReadInstruction(std::string_view first, Symbols& symbols) {
    const auto guard = first == "@" ? std::optional(tokens_.ReadOperand()) : std::nullopt;
    const auto opcode = guard ? tokens_.Next() : first;
    const Decoder decode = FindDecoder(opcode.substr(0, opcode.find('.')));
    if (decode == nullptr) Refuse("unknown instruction", opcode);
    std::vector<Operand> operands;
    while (!tokens_.Take(";")) {
      const bool after_bar = tokens_.Take("|");
      if (!after_bar && !operands.empty()) tokens_.Expect(",");
      operands.emplace_back(tokens_.ReadOperand()).after_bar = after_bar;
    }
    Statement statement(opcode, std::move(operands), symbols, target_);
    statement.instruction.line = tokens_.Line();
    if (guard) statement.Guard(*guard);
    decode(statement);
    return statement.Finish();
  }

  Tokens tokens_;
  const VariableAllocator& allocate_;
  Target target_;
  Variables variables_;
};

}  // namespace

std::vector<Kernel> ParseModule(std::string_view text, int device_architecture, const VariableAllocator& allocate) {
  Parser parser(text, allocate);
  try {
    return parser.Module(device_architecture);
  } catch (const Fault& fault) {
    Fail(fault.status, "PTX line %d: %s", parser.Line(), fault.what());
  }
}

}  // namespace software_device
