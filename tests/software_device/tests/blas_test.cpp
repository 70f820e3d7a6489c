#include "libraries/cublas.h"
#include "tests/device_test.h"

namespace software_device {
namespace {

class BlasTest : public DeviceTest {
 protected:
  void SetUp() override {
    DeviceTest::SetUp();
    cublasCreate_v2(&blas_);
  }

  // c = a . b, for vectors of `depth` elements.
  int Dot(u64 a, u64 b, u64 c, int type, int depth, int stride, int compute = kCompute32F) {
    const float one = 1, zero = 0;
    return cublasGemmEx(blas_, 1, 0, 1, 1, depth, &one, a, type, stride, b, type, stride, &zero, c, type, 1, compute,
                        -1);
  }

  Blas* blas_ = nullptr;
};

TEST_F(BlasTest, MultipliesColumnMajorMatrices) {
  const float alpha = 2, beta = 1;
  const u64 a = Upload<float>({1, 2, -9, 3, 4, -9}), b = Upload<float>({5, 6, 7, 8});
  const std::vector<float> expected[] = {{47, 69, 63, 93}, {35, 79, 47, 107}, {53, 77, 61, 89}};
  for (int i = 0; i < 3; i++) {
    const u64 c = Upload<float>({1, 1, 1, 1});
    cublasSgemm_v2(blas_, i == 1, i == 2, 2, 2, 2, &alpha, a, 3, b, 2, &beta, c, 2);
    EXPECT_EQ(Download<float>(c, 4), expected[i]);
  }
}

TEST_F(BlasTest, LosesThePrecisionThatItsSettingsGiveAway) {
  const u64 x = Upload<float>({1 + 0x1p-20f}), one = Upload<float>({1}), result = Upload<u32>({0});
  cublasSetMathMode(blas_, kTf32Math);
  Dot(x, one, result, kReal32F, 1, 1);
  EXPECT_EQ(Download<float>(result, 1)[0], 1);
  Dot(x, one, result, kReal32F, 1, 1, kCompute32FPedantic);
  EXPECT_EQ(Download<float>(result, 1)[0], 1 + 0x1p-20f);

  // 256 + 1 - 256 + 0, in BF16.
  const u64 terms = Upload<u16>({0x4380, 0x3F80, 0xC380, 0}), ones = Upload(std::vector<u16>(4, 0x3F80));
  Dot(terms, ones, result, kReal16BF, 4, 4);
  EXPECT_EQ(Download<u16>(result, 1)[0], 0);
  cublasSetMathMode(blas_, kDisallowReducedPrecisionReduction);
  Dot(terms, ones, result, kReal16BF, 4, 4);
  EXPECT_EQ(Download<u16>(result, 1)[0], 0x3F80);
}

TEST_F(BlasTest, ChecksItsArgumentsMemoryAndStream) {
  const u64 x = Upload<float>({1, 2}), result = Upload<float>({0});
  EXPECT_NE(Dot(x, x, result, kReal32F, 2, 1), 0);
  ExpectFault("leading dimension");
  EXPECT_NE(Dot(x, x, result, kReal32F, 3, 3), 0);
  ExpectFault("out of bounds");
  EXPECT_NE(Dot(x, x, result, kReal16F, 2, 2, kCompute32FFastTf32), 0);
  ExpectFault("unsupported types");
  Stream* stream = nullptr;
  cuStreamCreate(&stream, kStreamNonBlocking);
  cuMemsetD32Async(x, 0, 2, stream);
  EXPECT_NE(Dot(x, x, result, kReal32F, 2, 2), 0);
  ExpectFault("wrong stream");
  cublasSetStream_v2(blas_, stream);
  EXPECT_EQ(Dot(x, x, result, kReal32F, 2, 2), 0);
}

}  // namespace
}  // namespace software_device
