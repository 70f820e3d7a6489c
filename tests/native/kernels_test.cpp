// Every table of kernels, on memory that ends at a guard page.
#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <deque>
#include <string>

#include "cpu/matmul.h"
#include "support.h"

namespace ortzip::test {
namespace {

class Kernels : public testing::TestWithParam<const cpu::Kernels*> {
 protected:
  void ExpectDecodes(const std::vector<uint8_t>& bytes, const std::vector<uint16_t>& weights) {
    const Guarded blob(bytes);
    EXPECT_TRUE(DecodeAll(format::BlobView::Validate(blob.bytes()), *GetParam()) == weights);
  }

  void ExpectEqualsFmaLoop(const Matrix& matrix, const std::vector<float>& x, size_t threads = 1) {
    const std::vector<float> expected = matrix.Multiply(x);
    const Guarded blob(matrix.Encode()), input(x);
    const auto tokens = static_cast<int64_t>(x.size()) / matrix.depth;
    for (const format::Path path : {format::Path::kFused, format::Path::kDecoupled}) {
      const Guarded y(std::vector<float>(expected.size(), NAN));
      cpu::MatMul(format::BlobView::Validate(blob.bytes()),
                  {format::ElementType::kFloat32, tokens, input.data(), nullptr, y.data()}, *GetParam(), path,
                  TestThreads(threads));
      EXPECT_EQ(std::memcmp(y.data(), expected.data(), y.bytes().size()), 0)
          << matrix.rows << " x " << matrix.depth << ", tokens " << tokens << ", path " << static_cast<int>(path);
    }
  }
};

TEST_P(Kernels, DecodeTheGoldenBlobs) {
  int blobs = 0;
  for (auto path :
       std::vector<std::filesystem::path>(std::filesystem::directory_iterator(ORTZIP_GOLDEN "/blobs"), {})) {
    if (path.extension() != ".blob") continue;
    SCOPED_TRACE(path.string());
    const std::vector<uint8_t> bytes = ReadFile(path), values = ReadFile(path.replace_extension(".bf16"));
    std::vector<uint16_t> weights(values.size() / 2);
    std::memcpy(weights.data(), values.data(), values.size());
    ExpectDecodes(bytes, weights);
    blobs++;
  }
  EXPECT_GE(blobs, 7);
}

TEST_P(Kernels, DecodeEveryBitPatternUnderWindowsFromEndToEnd) {
  for (const int base : {-1, 0, 1, 120, 127, 247, 248}) {
    Matrix matrix = Matrix::Random(320, 256, 0, 1, base);
    for (int pattern = 0; pattern < 65536; pattern++) matrix.weights[pattern] = pattern * 20011;
    const std::vector<uint8_t> bytes = matrix.Encode();
    ASSERT_EQ(format::BlobView::Validate(bytes).header().base, base);
    ExpectDecodes(bytes, matrix.weights);
  }
}

// The decoder changes method at 16 and at 32 fallbacks in a group of 16 rows, and holds 128 at most.
TEST_P(Kernels, DecodeEveryFallbackCountInTheLastGroup) {
  for (int count = 0; count <= 128; count++) {
    Matrix matrix = Matrix::Random(64, 64, 0, count);
    for (int i = 0; i < count; i++) {
      const int place = i * 37 % 128;
      matrix.weights[(48 + place / 8) * 64 + 56 + place % 8] = static_cast<uint16_t>((128 + i) << 7 | i);
    }
    ExpectDecodes(matrix.Encode(), matrix.weights);
  }
}

TEST_P(Kernels, EqualTheFmaLoopAtEveryTokenCount) {
  const Matrix matrix = Matrix::Random(70, 100, 0.1, 1);
  for (const int tokens : {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 13, 16, 17, 33, 65}) {
    ExpectEqualsFmaLoop(matrix, RandomFloats(tokens * matrix.depth, tokens));
  }
}

TEST_P(Kernels, EqualTheFmaLoopAtEveryShapeAndFallbackShare) {
  unsigned seed = 0;
  for (const auto& [rows, depth] : {std::pair{1, 1}, {3, 321}, {193, 7}, {128, 64}, {65, 257}}) {
    for (const double share : {0.0, 0.02, 0.2, 0.8}) {
      seed++;
      ExpectEqualsFmaLoop(Matrix::Random(rows, depth, share, seed), RandomFloats((1 + seed % 7) * depth, seed), 3);
    }
  }
}

TEST_P(Kernels, EqualTheFmaLoopWhenStripsAreCut) {
  const Matrix matrix = Matrix::Random(150, 128, 0.1, 2);
  for (const auto& [tokens, threads] : {std::pair{1, 16}, {5, 2}, {19, 2}, {19, 16}}) {
    ExpectEqualsFmaLoop(matrix, RandomFloats(tokens * matrix.depth, tokens), threads);
  }
}

TEST_P(Kernels, EqualTheFmaLoopOverSeveralPanels) {
  const Matrix matrix = Matrix::Random(65, 2176, 0.03, 3);
  ExpectEqualsFmaLoop(matrix, RandomFloats(2 * matrix.depth, 3));
}

TEST_P(Kernels, MultiplyEachProductByItsOwnRowsAndBias) {
  const Matrix matrix = Matrix::Random(200, 64, 0.1, 4);
  const std::vector<uint8_t> blob = matrix.Encode();
  const std::vector<float> x = RandomFloats(20 * matrix.depth, 4), bias = RandomFloats(matrix.rows, 5);
  const std::vector<float> all = matrix.Multiply(x);
  std::deque<Guarded> outputs;
  std::vector<cpu::Product> products;
  for (const auto& [first_row, rows, tokens] : {std::tuple{0, 50, 1}, {50, 150, 20}, {64, 64, 0}, {127, 2, 17}}) {
    void* y = outputs.emplace_back(std::vector<float>(std::max(1, tokens * rows), NAN)).data();
    products.push_back({first_row, rows, {format::ElementType::kFloat32, tokens, x.data(), nullptr, y}});
  }
  products.back().operands.bias = bias.data();
  cpu::MatMul(format::BlobView::Validate(blob), products, *GetParam(), format::Path::kAuto, TestThreads(5));
  for (const auto& [first_row, rows, operands] : products) {
    for (int64_t i = 0; i < operands.tokens * rows; i++) {
      const float sum = all[i / rows * matrix.rows + first_row + i % rows];
      ASSERT_EQ(static_cast<const float*>(operands.y)[i], operands.bias == nullptr ? sum : sum + bias[i % rows]);
    }
  }
}

TEST_P(Kernels, KeepASumOfMinusZeroThroughThePadding) {
  const Matrix matrix{1, 1, {0x8080}};
  const std::vector<float> x = {1e-30F};
  ASSERT_EQ(std::bit_cast<uint32_t>(matrix.Multiply(x)[0]), 0x80000000);
  ExpectEqualsFmaLoop(matrix, x);
}

// The second product is just over half of the sum's last place. Rounded to a double first, it would be exactly half.
TEST_P(Kernels, RoundEachMultiplyAddOnce) {
  const Matrix matrix{1, 2, {0x3F80, 0x3FCD}};
  const std::vector<float> x = {0x1p30F, 0x1.3FB014p5F};
  const double product = double{x[1]} * 0x1.9Ap0;
  ASSERT_NE(static_cast<float>(x[0] + product), matrix.Multiply(x)[0]);
  ExpectEqualsFmaLoop(matrix, x);
}

TEST_P(Kernels, KeepInfinitiesAndSubnormals) {
  ExpectEqualsFmaLoop({3, 2, {0x7F80, 0x3F80, 0xFF7F, 0xFF7F, 0x0001, 0x0003}}, {2.5F, 0.75F});
}

// A blob in a graph input's buffer can change after it was validated. The results are then wrong, but no load strays.
TEST_P(Kernels, StayInsideABlobThatIsOverwrittenLater) {
  const Matrix matrix = Matrix::Random(128, 128, 0.02, 1);
  for (const Guarded::Side side : {Guarded::Side::kEnd, Guarded::Side::kStart}) {
    for (const int fill : {0x00, 0x01, 0xF7}) {
      const Guarded blob(matrix.Encode(), side);
      const auto view = format::BlobView::Validate(blob.bytes());
      std::ranges::fill(blob.bytes(), fill);
      EXPECT_NE(DecodeAll(view, *GetParam()), matrix.weights);
      std::vector<uint16_t> row(matrix.depth);
      view.DecodeRow(127, row.data());
    }
  }
}

INSTANTIATE_TEST_SUITE_P(On, Kernels, testing::ValuesIn(TestedKernels()),
                         [](const auto& table) { return std::string(table.param->name); });

class BFloat16Kernels : public Kernels {};
GTEST_ALLOW_UNINSTANTIATED_PARAMETERIZED_TEST(BFloat16Kernels);

TEST_P(BFloat16Kernels, DecodeEveryBitPattern) {
  Matrix matrix = Matrix::Random(320, 256, 0, 1);
  for (int pattern = 0; pattern < 65536; pattern++) matrix.weights[pattern] = pattern * 20011;
  ExpectDecodes(matrix.Encode(), matrix.weights);
}

TEST_P(BFloat16Kernels, MultiplyRoundedActivationsAlikeOnAnyPathAndThreads) {
  for (const auto& [depth, tokens] : {std::pair{1, 1}, {101, 3}, {128, 7}, {4160, 5}, {192, 35}}) {
    const Matrix matrix = Matrix::Random(70, depth, 0.1, depth);
    const std::vector<float> x = RandomFloats(tokens * depth, tokens);
    std::vector<uint16_t> halves(x.size());
    std::vector<float> rounded(x.size());
    cpu::Narrow(format::ElementType::kBFloat16, x.data(), std::ssize(x), halves.data(), 0);
    cpu::Widen(format::ElementType::kBFloat16, halves.data(), 0, std::ssize(x), rounded.data());

    const Guarded blob(matrix.Encode()), input(x);
    const auto multiply = [&](format::Path path, size_t threads) {
      std::vector<float> y(x.size() / matrix.depth * matrix.rows, NAN);
      cpu::MatMul(format::BlobView::Validate(blob.bytes()),
                  {format::ElementType::kFloat32, std::ssize(x) / matrix.depth, input.data(), nullptr, y.data()},
                  *GetParam(), path, TestThreads(threads));
      return y;
    };
    const std::vector<float> y = multiply(format::Path::kFused, 1), expected = matrix.Multiply(rounded);
    EXPECT_EQ(y, multiply(format::Path::kDecoupled, 1));
    EXPECT_EQ(y, multiply(format::Path::kAuto, 7));
    // Only the order of the sums differs. Unrounded activations would be a hundred times as far off.
    const float bound = 1e-5F * std::abs(std::ranges::max(expected, {}, [](float sum) { return std::abs(sum); }));
    for (size_t i = 0; i < y.size(); i++) ASSERT_NEAR(y[i], expected[i], bound) << "depth " << depth;
  }
}

INSTANTIATE_TEST_SUITE_P(On, BFloat16Kernels, testing::ValuesIn(TestedBFloat16Kernels()),
                         [](const auto& table) { return std::string(table.param->name); });

TEST(FindKernels, GivesTheBestForAutoAndRefusesAnUnknownName) {
  EXPECT_EQ(&cpu::FindKernels("auto"), cpu::SupportedKernels().front());
  EXPECT_EQ(&cpu::FindKernels("portable"), cpu::SupportedKernels().back());
  EXPECT_THROW(cpu::FindKernels("mmx"), std::invalid_argument);
}

TEST(Threads, RethrowWhatATaskThrows) {
  const auto task = [](int64_t i) {
    if (i % 2 == 1) throw std::length_error("odd");
  };
  EXPECT_THROW(TestThreads(3).ForEach(9, task), std::length_error);
}

}  // namespace
}  // namespace ortzip::test
