// Which experts each token goes to.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "cpu/moe/moe.h"

namespace ortzip::cpu::moe {

// One token's visit to one expert.
struct Route {
  int64_t token;
  int expert;
  float weight;
};

// Takes the steps of ORT's CPU kernel one for one. Logits that differ can round to the same probability, and a tie
// goes to the higher index, so a shorter way would now and then choose another expert.
class Router {
 public:
  explicit Router(const format::MoeForm& form) : form_(form), logits_(form.experts), ranked_(form.experts) {}

  // Sets the token's k routes, or leaves them as they are if it has no probabilities.
  void Choose(const MoeOperands& operands, int64_t token, Route* routes) {
    Widen(operands.type, operands.logits, token * form_.experts, form_.experts, logits_.data());
    float greatest = logits_[0], sum = 0;
    for (const float logit : logits_) greatest = std::max(greatest, logit);
    for (int expert = 0; expert < form_.experts; expert++) {
      ranked_[expert] = {std::exp(logits_[expert] - greatest), expert};
      sum += ranked_[expert].first;
    }
    if (std::isnan(sum)) return;  // and a sort may not be given NaNs

    const float inverse = 1 / sum;
    for (auto& entry : ranked_) entry.first *= inverse;
    std::partial_sort(ranked_.begin(), ranked_.begin() + form_.k, ranked_.end(), std::greater<>());
    float chosen = 0;
    for (int i = 0; i < form_.k; i++) chosen += ranked_[i].first;
    const float scale = form_.normalize ? 1 / chosen : 1;
    for (int i = 0; i < form_.k; i++) routes[i] = {token, ranked_[i].second, ranked_[i].first * scale};
  }

 private:
  const format::MoeForm& form_;
  std::vector<float> logits_;
  std::vector<std::pair<float, int>> ranked_;
};

// All routes of positive weight, by expert and then by token.
inline std::vector<Route> FindRoutes(const format::MoeForm& form, const MoeOperands& operands, const Threads& threads) {
  constexpr int64_t kTaskTokens = 32;
  std::vector<Route> by_token(operands.tokens * form.k);
  threads.ForEach((operands.tokens + kTaskTokens - 1) / kTaskTokens, [&](int64_t task) {
    Router router(form);
    const int64_t end = std::min(operands.tokens, (task + 1) * kTaskTokens);
    for (int64_t token = task * kTaskTokens; token < end; token++) {
      router.Choose(operands, token, &by_token[token * form.k]);
    }
  });
  std::erase_if(by_token, [](const Route& route) { return route.weight == 0; });

  std::vector<size_t> next(form.experts);
  for (const Route& route : by_token) next[route.expert]++;
  std::exclusive_scan(next.begin(), next.end(), next.begin(), size_t{0});
  std::vector<Route> routes(by_token.size());
  for (const Route& route : by_token) routes[next[route.expert]++] = route;
  return routes;
}

}  // namespace ortzip::cpu::moe
