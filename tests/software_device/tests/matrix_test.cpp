// The layouts here are the ISA document's formulas, one for each shape, and not the device's general one.
#include <random>

#include "tests/device_test.h"

namespace software_device {
namespace {

using Position = std::pair<int, int>;

// a and b give the row and column of element i, from groupID g and threadID_in_group t.
struct MmaShape {
  const char* instruction;
  int depth, bits;
  u32 (*encode)(int value);
  Position (*a)(int g, int t, int i);
  int (*b_row)(int t, int i);
};

u32 AsSingle(int value) { return std::bit_cast<u32>(static_cast<float>(value)); }
u32 AsBFloat(int value) { return AsSingle(value) >> 16; }
u32 AsHalf(int value) {
  return value == 0 ? 0 : (AsBFloat(value) & 0x8000) | ((AsSingle(value) >> 13) - (112 << 10)) % 0x8000;
}
u32 AsByte(int value) { return value & 255; }

Position A16816(int g, int t, int i) {
  return {i < 2 || (i >= 4 && i < 6) ? g : g + 8, t * 2 + (i & 1) + (i < 4 ? 0 : 8)};
}
int B16816(int t, int i) { return t * 2 + (i & 1) + (i < 2 ? 0 : 8); }

constexpr MmaShape kShapes[] = {
    {"m16n8k16.row.col.f32.bf16.bf16.f32", 16, 16, AsBFloat, A16816, B16816},
    {"m16n8k16.row.col.f32.f16.f16.f32", 16, 16, AsHalf, A16816, B16816},
    {"m16n8k8.row.col.f32.bf16.bf16.f32", 8, 16, AsBFloat,
     [](int g, int t, int i) { return Position{i < 2 ? g : g + 8, t * 2 + (i & 1)}; },
     [](int t, int i) { return t * 2 + i; }},
    {"m16n8k8.row.col.f32.tf32.tf32.f32", 8, 32, AsSingle,
     [](int g, int t, int i) { return Position{i == 0 || i == 2 ? g : g + 8, i < 2 ? t : t + 4}; },
     [](int t, int i) { return i == 0 ? t : t + 4; }},
    {"m16n8k16.row.col.s32.s8.s8.s32", 16, 8, AsByte,
     [](int g, int t, int i) { return Position{i < 4 ? g : g + 8, t * 4 + (i & 3)}; },
     [](int t, int i) { return t * 4 + i; }},
};

struct Product {
  explicit Product(int depth) {
    std::mt19937 random(depth);
    const auto small = [&] { return static_cast<int>(random() % 15) - 7; };
    for (int i = 0; i < 256; i++) a[i / 16][i % 16] = small();
    for (int i = 0; i < 128; i++) b[i / 8][i % 8] = small();
    for (int i = 0; i < 128; i++) {
      d[i / 8][i % 8] = c[i / 8][i % 8] = small();
      for (int k = 0; k < depth; k++) d[i / 8][i % 8] += a[i / 8][k] * b[k][i % 8];
    }
  }

  static int Accumulator(const int (&matrix)[16][8], int lane, int i) {
    return matrix[i < 2 ? lane >> 2 : (lane >> 2) + 8][lane % 4 * 2 + (i & 1)];
  }

  int a[16][16], b[16][8], c[16][8], d[16][8];
};

TEST_F(DeviceTest, MmaFollowsTheFragmentLayouts) {
  for (const MmaShape& shape : kShapes) {
    const Product product(shape.depth);
    const auto encode_sum = shape.bits == 8 ? [](int value) { return static_cast<u32>(value); } : AsSingle;
    std::vector<u32> in(32 * 12), expected(256);
    for (int lane = 0; lane < 32; lane++) {
      const auto put = [&](int word, int i, int value) {
        in[12 * lane + word + i * shape.bits / 32] |= shape.encode(value) << i * shape.bits % 32;
      };
      for (int i = 0; i < shape.depth / 2; i++) {
        const auto [row, column] = shape.a(lane >> 2, lane % 4, i);
        put(0, i, product.a[row][column]);
        if (i < shape.depth / 4) put(4, i, product.b[shape.b_row(lane % 4, i)][lane >> 2]);
      }
      for (int i = 0; i < 4; i++) {
        in[12 * lane + 8 + i] = encode_sum(Product::Accumulator(product.c, lane, i));
        expected[4 * lane + i] = encode_sum(Product::Accumulator(product.d, lane, i));
      }
    }
    const char* inputs = shape.depth * shape.bits == 256 ? "{r0, r1, r2, r3}, {r4, r5}" : "{r0, r1}, {r4}";
    const auto body = std::string(R"(mad.wide.u32 in, t, 48, in; mad.wide.u32 out, t, 16, out;
        ld.v4.b32 {r0, r1, r2, r3}, [in]; ld.v2.b32 {r4, r5}, [in+16]; ld.v4.b32 {r6, r7, r8, r9}, [in+32];
        mma.sync.aligned.)") +
                      shape.instruction + " {r0, r1, r2, r3}, " + inputs + R"(, {r6, r7, r8, r9};
        st.v4.b32 [out], {r0, r1, r2, r3};)";
    EXPECT_EQ(RunBlock(body, 32, in), expected) << shape.instruction;
  }
}

// The usual use of the two together, on row-major matrices: this kernel knows neither layout but C's.
TEST_F(DeviceTest, LdmatrixFeedsMma) {
  const Product product(16);
  std::vector<u32> in(256), expected(256);
  for (int i = 0; i < 256; i++) in[i / 2] |= AsHalf(product.a[i / 16][i % 16]) << 16 * (i % 2);
  for (int i = 0; i < 128; i++) in[128 + i / 2] |= AsHalf(product.b[i / 8][i % 8]) << 16 * (i % 2);
  for (int i = 0; i < 128; i++)
    expected[i / 2] |= AsHalf(product.d[i / 8][i % 8] - product.c[i / 8][i % 8]) << 16 * (i % 2);
  const char* body = R"(mad.wide.u32 in, t, 16, in; mad.lo.u32 r8, t, 16, s;
      cp.async.cg.shared.global [r8], [in], 16; cp.async.cg.shared.global [r8+512], [in+512], 16;
      cp.async.wait_all; bar.sync 0;
      rem.u32 r0, t, 16; div.u32 r1, t, 16; mad.lo.u32 r0, r0, 2, r1; mad.lo.u32 r0, r0, 16, s;
      ldmatrix.sync.aligned.m8n8.x4.shared.b16 {r0, r1, r2, r3}, [r0];
      ldmatrix.sync.aligned.m8n8.x2.trans.shared.b16 {r4, r5}, [r8+512];
      mma.sync.aligned.m16n8k16.row.col.f16.f16.f16.f16 {r6, r7}, {r0, r1, r2, r3}, {r4, r5}, {0, 0};
      st.global.b32 [mine], r6; st.global.b32 [mine+128], r7;)";
  EXPECT_EQ(RunBlock(body, 32, in), expected);
}

TEST_F(DeviceTest, MovmatrixTransposes) {
  const auto out = RunBlock(R"(mad.lo.u32 r0, t, 0x20002, 0x10000; movmatrix.sync.aligned.m8n8.trans.b16 r0, r0;
      st.global.b32 [mine], r0;)");
  for (u32 i = 0; i < 64; i++) EXPECT_EQ(out[i / 2] >> 16 * (i % 2) & 0xFFFF, i % 8 * 8 + i / 8);
}

}  // namespace
}  // namespace software_device
