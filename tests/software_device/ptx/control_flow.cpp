#include <algorithm>
#include <utility>

#include "ptx/program.h"

namespace software_device {
namespace {

// One node for each instruction. The last, the kernel's implicit exit, is where every other exit leads.
using Edges = std::vector<std::vector<u32>>;

Edges Successors(const std::vector<Instruction>& code) {
  const u32 last = code.size() - 1;
  Edges edges(code.size());
  for (u32 i = 0; i < last; i++) {
    const Flow flow = code[i].flow;
    edges[i] = code[i].targets;
    if (flow == Flow::kExit) edges[i].push_back(last);
    const bool leaves = flow == Flow::kBranch || flow == Flow::kExit || flow == Flow::kTrap;
    if (!leaves || code[i].guard != kNowhere) edges[i].push_back(i + 1);
  }
  return edges;
}

Edges Reversed(const Edges& edges) {
  Edges reversed(edges.size());
  for (u32 from = 0; from < edges.size(); from++) {
    for (const u32 to : edges[from]) reversed[to].push_back(from);
  }
  return reversed;
}

// Appends, in post-order, the nodes that `root` reaches and that are not yet seen.
void Visit(const Edges& edges, u32 root, std::vector<bool>& seen, std::vector<u32>& order) {
  if (seen[root]) return;
  seen[root] = true;
  for (std::vector<std::pair<u32, u32>> stack{{root, 0}}; !stack.empty();) {
    auto& [node, edge] = stack.back();
    if (edge == edges[node].size()) {
      order.push_back(node);
      stack.pop_back();
    } else if (const u32 next = edges[node][edge++]; !seen[next]) {
      seen[next] = true;
      stack.emplace_back(next, 0);
    }
  }
}

// Cooper, Harvey and Kennedy's dominator algorithm, on the reversed graph.
void FindJoins(std::vector<Instruction>& code, const Edges& successors, const Edges& predecessors) {
  const u32 last = code.size() - 1;
  std::vector<bool> seen(code.size());
  std::vector<u32> order, rank(code.size());
  Visit(predecessors, last, seen, order);
  for (u32 i = 0; i < order.size(); i++) rank[order[i]] = i;
  const auto common = [&](u32 a, u32 b) {
    while (a != b) rank[a] < rank[b] ? a = code[a].join : b = code[b].join;
    return a;
  };
  code[last].join = last;
  for (bool changed = true; std::exchange(changed, false);) {
    for (auto node = order.rbegin() + 1; node != order.rend(); ++node) {
      u32 join = kNowhere;
      for (const u32 next : successors[*node]) {
        if (code[next].join != kNowhere) join = join == kNowhere ? next : common(join, next);
      }
      changed |= std::exchange(code[*node].join, join) != join;
    }
  }
  for (const Instruction& in : code) {
    const bool may_diverge = in.flow != Flow::kNext && (in.guard != kNowhere || in.targets.size() > 1);
    if (may_diverge && in.join != kNowhere) code[in.join].is_join = true;
  }
}

// The main loop is each strongly connected component (by Kosaraju's algorithm) that holds an mma.
void FindMainLoop(std::vector<Instruction>& code, const Edges& successors, const Edges& predecessors) {
  std::vector<bool> seen(code.size());
  std::vector<u32> order, component;
  Visit(successors, 0, seen, order);
  seen.flip();
  for (auto node = order.rbegin(); node != order.rend(); ++node) {
    component.clear();
    Visit(predecessors, *node, seen, component);
    if (component.size() > 1 &&
        std::any_of(component.begin(), component.end(), [&](u32 i) { return code[i].is_mma; })) {
      for (const u32 i : component) code[i].in_main_loop = true;
    }
  }
}

}  // namespace

void AnalyzeControlFlow(std::vector<Instruction>& code) {
  const Edges successors = Successors(code), predecessors = Reversed(successors);
  FindJoins(code, successors, predecessors);
  FindMainLoop(code, successors, predecessors);
}

}  // namespace software_device
