#include "cpu/elements.h"

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <vector>

namespace ortzip::test {
namespace {

using format::ElementType;

class Elements : public testing::TestWithParam<ElementType> {
 protected:
  float Widen(int bits) const {
    const auto half = static_cast<uint16_t>(bits);
    float value = 0;
    cpu::Widen(GetParam(), &half, 0, 1, &value);
    return value;
  }
  int Narrow(float value) const {
    uint16_t half = 0;
    cpu::Narrow(GetParam(), &value, 1, &half, 0);
    return half;
  }
  int MantissaBits() const { return GetParam() == ElementType::kFloat16 ? 10 : 7; }
  int Infinity() const { return 0x7FFF >> MantissaBits() << MantissaBits(); }
};

TEST_P(Elements, EveryPatternComesBack) {
  std::vector<uint16_t> patterns(65536), back(65536);
  std::iota(patterns.begin(), patterns.end(), 0);
  std::vector<float> values(65536);
  cpu::Widen(GetParam(), patterns.data(), 0, 65536, values.data());
  cpu::Narrow(GetParam(), values.data(), 65536, back.data(), 0);
  EXPECT_TRUE(back == patterns);
}

TEST_P(Elements, WidenGivesTheValue) {
  const int unit = 1 << MantissaBits(), bias = Infinity() / unit / 2;
  for (int bits = 0; bits < Infinity(); bits++) {
    const int exponent = bits / unit, significand = bits % unit + (exponent == 0 ? 0 : unit);
    ASSERT_EQ(Widen(bits), std::ldexp(significand, std::max(exponent, 1) - bias - MantissaBits())) << bits;
  }
}

TEST_P(Elements, NarrowRoundsToNearestEven) {
  for (int bits = 0; bits < Infinity(); bits++) {
    const float step = bits + 1 < Infinity() ? Widen(bits + 1) - Widen(bits) : Widen(bits) - Widen(bits - 1);
    const float middle = Widen(bits) + step / 2;
    ASSERT_EQ(Narrow(std::nextafter(middle, 0.0F)), bits);
    ASSERT_EQ(Narrow(-middle), 0x8000 + bits + bits % 2);
    ASSERT_EQ(Narrow(std::nextafter(middle, INFINITY)), bits + 1);
  }
}

INSTANTIATE_TEST_SUITE_P(Halves, Elements, testing::Values(ElementType::kFloat16, ElementType::kBFloat16));

}  // namespace
}  // namespace ortzip::test
