// Routes are taken in waves of consecutive experts. A wave gathers its tokens, multiplies them by fc1, activates,
// multiplies by fc2 and adds up. Each step is one parallel loop over all of the wave's experts, and a task of a product
// is some of an expert's strips, so even a single token has work for every thread.
#include "cpu/moe/moe.h"

#include <algorithm>
#include <vector>

#include "cpu/moe/activation.h"
#include "cpu/moe/routing.h"
#include "cpu/scratch.h"
#include "format/ceil_div.h"

namespace ortzip::cpu {
namespace {

using moe::Route;

// A wave's routes. This bounds scratch memory, which then stays in cache from one step to the next.
constexpr int64_t kWaveRoutes = 256;
// Copying fewer floats than this is not worth waking another thread for.
constexpr int64_t kTaskFloats = 16384;
// A task that adds up owns this many columns of every token, so a token's experts keep their order on any threads.
constexpr int64_t kTaskColumns = 256;

// Consecutive routes of a wave that go to one expert.
struct Group {
  int expert;
  int64_t first, tokens;
};

// One stack's products for a wave.
class Projection {
 public:
  Projection(const Stack& stack, int64_t rows, ElementType type, int64_t most_routes)
      : stack_(stack),
        type_(type),
        rows_(rows),
        biases_(stack.bias == nullptr ? 0 : most_routes * rows),
        results_(stack.weights == nullptr ? 0 : most_routes * rows) {}

  // `x` has a row for each route of the wave.
  void Multiply(std::span<const Group> groups, const float* x, const Multiplier& multiply) const {
    std::vector<Product> products;
    products.reserve(groups.size());
    for (const Group& group : groups) {
      float* bias = stack_.bias == nullptr ? nullptr : biases_.data() + products.size() * rows_;
      if (bias != nullptr) Widen(type_, stack_.bias, group.expert * rows_, rows_, bias);
      const float* first = x + group.first * stack_.weights->depth();
      products.push_back(
          {group.expert * rows_, rows_, {ElementType::kFloat32, group.tokens, first, bias, Result(group.first)}});
    }
    multiply(*stack_.weights, products);
  }

  float* Result(int64_t route) const { return results_.data() + route * rows_; }

 private:
  Stack stack_;
  ElementType type_;
  int64_t rows_;
  Scratch biases_, results_;
};

class Waves {
 public:
  Waves(const format::MoeForm& form, const MoeOperands& operands, const Threads& threads, int64_t most_routes)
      : form_(form),
        operands_(operands),
        threads_(threads),
        inputs_(most_routes * std::max(form.hidden, form.intermediate)),
        fc1_(operands.fc1, form.Fc1Rows(), operands.type, most_routes),
        fc2_(operands.fc2, form.hidden, operands.type, most_routes),
        fc3_(operands.fc3, form.intermediate, operands.type, most_routes) {}

  // Adds each route's weighted result to its token's row of `y`, in the routes' order.
  void Run(std::span<const Route> routes, const Multiplier& multiply, float* y) {
    for (; !routes.empty(); routes = routes.subspan(wave_.size())) {
      TakeWave(routes);
      InTasks(std::ssize(wave_), form_.hidden, [&](int64_t route) { Gather(route); });
      fc1_.Multiply(groups_, inputs_.data(), multiply);
      if (form_.HasFc3()) fc3_.Multiply(groups_, inputs_.data(), multiply);
      InTasks(std::ssize(wave_), 8 * int64_t{form_.intermediate}, [&](int64_t route) { Activate(route); });
      fc2_.Multiply(groups_, inputs_.data(), multiply);
      InTasks(CeilDiv(form_.hidden, kTaskColumns), std::ssize(wave_) * kTaskColumns,
              [&](int64_t i) { AddUp(i * kTaskColumns, y); });
    }
  }

 private:
  // An expert is split only if it outgrows a wave, since each of its groups reads its weights again.
  void TakeWave(std::span<const Route> routes) {
    groups_.clear();
    for (auto next = routes.begin(); next != routes.end();) {
      const int64_t left = std::ranges::upper_bound(next, routes.end(), next->expert, {}, &Route::expert) - next;
      const int64_t first = next - routes.begin(), tokens = CeilDiv(left, CeilDiv(left, kWaveRoutes));
      if (first + tokens > kWaveRoutes) break;
      groups_.push_back({next->expert, first, tokens});
      next += tokens;
    }
    wave_ = routes.first(groups_.back().first + groups_.back().tokens);
  }

  // Calls body(i) for each i below `count`. One call costs about as much as copying `floats`.
  template <class Body>
  void InTasks(int64_t count, int64_t floats, const Body& body) const {
    const int64_t per_task = CeilDiv(kTaskFloats, floats);
    threads_.ForEach(CeilDiv(count, per_task), [&](int64_t task) {
      for (int64_t i = task * per_task; i < std::min(count, (task + 1) * per_task); i++) body(i);
    });
  }

  void Gather(int64_t route) const {
    Widen(operands_.type, operands_.x, wave_[route].token * form_.hidden, form_.hidden,
          inputs_.data() + route * form_.hidden);
  }

  void Activate(int64_t route) const {
    const float* rows = fc1_.Result(route);
    float* to = inputs_.data() + route * form_.intermediate;
    if (form_.activation != format::Activation::kSwiGlu) {
      moe::Activate(form_, rows, to);
    } else if (form_.fusion == format::Fusion::kInterleaved) {
      moe::SwiGlu<2>(form_, rows, rows + 1, to);
    } else {
      moe::SwiGlu<1>(form_, rows, form_.HasFc3() ? fc3_.Result(route) : rows + form_.intermediate, to);
    }
  }

  void AddUp(int64_t first, float* y) const {
    const int64_t end = std::min<int64_t>(first + kTaskColumns, form_.hidden);
    for (int64_t route = 0; route < std::ssize(wave_); route++) {
      const float weight = wave_[route].weight, *result = fc2_.Result(route);
      float* sums = y + wave_[route].token * form_.hidden;
      for (int64_t i = first; i < end; i++) sums[i] += weight * result[i];
    }
  }

  const format::MoeForm& form_;
  const MoeOperands& operands_;
  const Threads& threads_;
  Scratch inputs_;  // of fc1, and then of fc2
  Projection fc1_, fc2_, fc3_;
  std::span<const Route> wave_;
  std::vector<Group> groups_;
};

}  // namespace

void Moe(const format::MoeForm& form, const MoeOperands& operands, const Multiplier& multiply, const Threads& threads) {
  const int64_t floats = operands.tokens * form.hidden;
  if (floats == 0) return;
  const bool is_float = operands.type == ElementType::kFloat32;
  const Scratch wide(is_float ? 0 : floats);
  float* y = is_float ? static_cast<float*>(operands.y) : wide.data();
  std::fill_n(y, floats, 0.0F);

  const std::vector<Route> routes = moe::FindRoutes(form, operands, threads);
  Waves(form, operands, threads, std::min<int64_t>(std::ssize(routes), kWaveRoutes)).Run(routes, multiply, y);
  if (!is_float) Narrow(operands.type, y, floats, operands.y, 0);
}

}  // namespace ortzip::cpu
