// What only guard pages and sanitizers can show. The results are tested against ONNX Runtime's, in C#.
#include "cpu/moe/moe.h"

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "cpu/moe/activation.h"
#include "support.h"

namespace ortzip::test {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity(), kNan = std::numeric_limits<float>::quiet_NaN();

class Layer {
 public:
  Layer(int experts, int hidden, int intermediate)
      : form_{experts, hidden, intermediate, 2, true, format::Activation::kSwiGlu, format::Fusion::kInterleaved, 1,
              0,       7},
        fc1_bytes_(Matrix::Random(experts * form_.Fc1Rows(), hidden, 0, 1).Encode()),
        fc2_bytes_(Matrix::Random(experts * hidden, intermediate, 0, 2).Encode()),
        fc1_(format::BlobView::Validate(fc1_bytes_.bytes())),
        fc2_(format::BlobView::Validate(fc2_bytes_.bytes())) {}

  // Makes the pages that hold nothing but this expert's BlockTiles unreadable.
  void Hide(int expert) const {
    const auto page = static_cast<uintptr_t>(sysconf(_SC_PAGESIZE));
    for (const format::BlobView& blob : {fc1_, fc2_}) {
      const int64_t strips = blob.strips() / form_.experts;
      const uint8_t *first = blob.Strip(expert * strips).slabs, *end = blob.Strip((expert + 1) * strips).slabs;
      first += -reinterpret_cast<uintptr_t>(first) % page;
      ASSERT_EQ(0, mprotect(const_cast<uint8_t*>(first), (end - first) / page * page, PROT_NONE));
    }
  }

  std::vector<float> Run(const std::vector<float>& logits) const {
    const int64_t tokens = std::ssize(logits) / form_.experts;
    const std::vector<float> values = RandomFloats(tokens * form_.hidden, 3);
    const Guarded x(values), gates(logits), y(values);
    const TestThreads threads(2);
    const auto multiply = [&](const format::BlobView& weights, std::span<const cpu::Product> products) {
      cpu::MatMul(weights, products, cpu::FindKernels("auto"), format::Path::kAuto, threads);
    };
    cpu::Moe(form_,
             {format::ElementType::kFloat32, tokens, x.data(), gates.data(), {&fc1_, {}}, {&fc2_, {}}, {}, y.data()},
             multiply, threads);
    return {static_cast<const float*>(y.data()), static_cast<const float*>(y.data()) + values.size()};
  }

 private:
  format::MoeForm form_;
  Guarded fc1_bytes_, fc2_bytes_;
  format::BlobView fc1_, fc2_;
};

TEST(Moe, ReadsOnlyTheChosenExperts) {
  const Layer layer(4, 128, 64);
  const std::vector<float> logits = {2, 0, 1, 0, -kInfinity, -kInfinity, 0, -kInfinity};
  const std::vector<float> expected = layer.Run(logits);
  layer.Hide(1);
  layer.Hide(3);
  EXPECT_EQ(expected, layer.Run(logits));
}

TEST(Moe, GivesZerosForLogitsThatHaveNoSoftmax) {
  constexpr int kHidden = 70;
  const std::vector<float> y =
      Layer(3, kHidden, 45).Run({kNan, 1, 2, 1, 2, kNan, 0, kInfinity, 1, -kInfinity, -kInfinity, -kInfinity, 3, 1, 2});
  EXPECT_EQ(4 * kHidden, std::count(y.begin(), y.end() - kHidden, 0.0F));
  EXPECT_TRUE(std::all_of(y.end() - kHidden, y.end(), [](float value) { return std::isnormal(value); }));
}

TEST(Moe, ExpIsWithinTwoUnitsInTheLastPlace) {
  for (int step = -8700; step <= 8800; step++) {
    const float x = static_cast<float>(step) / 100;
    const double exact = std::exp(double{x});
    ASSERT_NEAR(exact, cpu::moe::Exp(x), std::ldexp(2.0, std::ilogb(exact) - 23)) << x;
  }
  EXPECT_EQ(0, cpu::moe::Sigmoid(-kInfinity));
  EXPECT_EQ(1, cpu::moe::Sigmoid(kInfinity));
  EXPECT_TRUE(std::isnan(cpu::moe::Sigmoid(kNan)));
}

}  // namespace
}  // namespace ortzip::test
