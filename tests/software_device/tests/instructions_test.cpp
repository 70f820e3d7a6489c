// Scalar instructions, against values worked out from the ISA document's pseudocode.
#include <cfenv>
#include <cmath>
#include <random>

#include "tests/device_test.h"

namespace software_device {
namespace {

struct Example {
  const char* ptx;
  u32 r0;
};

constexpr Example kExamples[] = {
    {"add.sat.s32 r0, 0x7FFFFFF0, 100;", 0x7FFFFFFF},
    {"mul.hi.s32 r0, -2, 0x40000000;", 0xFFFFFFFF},
    {"mul.hi.u64 d0, -1, -1; cvt.u32.u64 r0, d0;", 0xFFFFFFFE},
    {"mad.wide.s16 r0, -3, 1000, 7;", static_cast<u32>(-2993)},
    {"mul24.hi.u32 r0, 0xFF800000, 0x800000;", 0x40000000},
    {"div.s32 r0, -7, 2;", static_cast<u32>(-3)},
    {"rem.s32 r0, -7, 2;", 0xFFFFFFFF},
    {"min.s32 r0, -1, 1;", 0xFFFFFFFF},
    {"min.u32 r0, -1, 1;", 1},
    {"sad.s32 r0, -3, 4, 10;", 17},
    {"dp4a.s32.u32 r0, 0x0000FF02, 0x0000FF03, 1000;", 751},
    {"shr.s32 r0, -8, 40;", 0xFFFFFFFF},
    {"shl.b32 r0, 1, 32;", 0},
    {"shf.l.wrap.b32 r0, 0xAB000000, 0x00000012, 40;", 0x12AB},
    {"shf.r.clamp.b32 r0, 1, 2, 40;", 2},
    {"lop3.b32 r0, 0xF0, 0xCC, 0xAA, 0x1E;", 0x1E},
    {"prmt.b32 r0, 0x33221100, 0xF7665544, 0x5F17;", 0x55FF11F7},
    {"prmt.b32.b4e r0, 0x33221100, 0x77665544, 1;", 0x66770011},
    {"bfe.s32 r0, 0x00000A00, 8, 4;", 0xFFFFFFFA},
    {"bfe.s32 r0, 0x80000000, 28, 8;", 0xFFFFFFF8},
    {"bfe.u32 r0, 0x80000000, 28, 8;", 8},
    {"bfi.b32 r0, 0xFF5, 0x11111111, 28, 8;", 0x51111111},
    {"bfind.s32 r0, -256;", 7},
    {"bfind.shiftamt.u32 r0, 0x100;", 23},
    {"bfind.u32 r0, 0;", 0xFFFFFFFF},
    {"clz.b64 r0, 1;", 63},
    {"brev.b32 r0, 3;", 0xC0000000},
    {"bmsk.clamp.b32 r0, 4, 8;", 0xFF0},
    {"szext.wrap.s32 r0, 0x80, 8;", 0xFFFFFF80},
    {"mov.b32 {h0, h1}, 0x12345678; mov.b32 r0, {h1, h0};", 0x56781234},
    {"cvt.s32.s8 r0, 0x180;", 0xFFFFFF80},
    {"cvt.sat.u8.s32 r0, -5;", 0},
    {"cvt.rni.s32.f32 r0, 2.5;", 2},
    {"cvt.rmi.s32.f32 r0, -0.5;", 0xFFFFFFFF},
    {"cvt.rzi.u32.f32 r0, 0f7F800000;", 0xFFFFFFFF},
    {"cvt.rzi.s32.f32 r0, 0f7FC00000;", 0},
    {"cvt.rz.f32.u64 r0, -1;", 0x5F7FFFFF},
    {"cvt.rn.bf16x2.f32 r0, 0f3F808000, 0f3F818000;", 0x3F803F82},
    {"cvt.rn.f16x2.f32 r0, 65520.0, 0f33000001;", 0x7C000001},
    {"cvt.rz.f16x2.f32 r0, 70000.0, 0fFFC00000;", 0x7BFF7FFF},
    {"cvt.rn.relu.f16x2.f32 r0, -1.0, 1.0;", 0x00003C00},
    {"cvt.rna.tf32.f32 r0, 0f3F801000;", 0x3F802000},
    {"add.ftz.f32 r0, 0f00000001, 0f00000001;", 0},
    {"add.sat.f32 r0, 0.75, 0.5;", 0x3F800000},
    {"sub.rm.f32 r0, 1.0, 1.0;", 0x80000000},
    {"min.f32 r0, 0f7FC00000, 2.0;", 0x40000000},
    {"min.NaN.f32 r0, 0f7FC00000, 2.0;", 0x7FFFFFFF},
    {"max.f32 r0, 0f80000000, 0f00000000;", 0},
    {"copysign.f32 r0, -1.0, 2.0;", 0xC0000000},
    {"ex2.approx.ftz.f32 r0, 3.0;", 0x41000000},
    {"mov.b32 r1, 0x40003C00; fma.rn.f16x2 r0, r1, r1, r1;", 0x46004000},
    {"mov.b32 r1, 0x40003F80; fma.rn.bf16x2 r0, r1, r1, r1;", 0x40C04000},
    {"setp.ltu.f32 p|q, 0f7FC00000, 1.0; selp.u32 r0, 1, 2, p; @!q add.u32 r0, r0, 4;", 5},
    {"setp.ne.f32 p, 0f7FC00000, 1.0; selp.u32 r0, 1, 2, p;", 2},
    {"setp.eq.u32 q, 0, 0; setp.lo.and.u32 p, 1, -1, !q; selp.u32 r0, 1, 2, p;", 2},
    {"set.gt.u32.s32 r0, 1, -1;", 0xFFFFFFFF},
    {"st.shared.u8 [tile+3], 0x80; ld.shared.s8 r0, [s+3];", 0xFFFFFF80},
    {"cvta.shared.u64 d0, tile; st.v2.u32 [d0+8], {4, 5}; ld.shared.u32 r0, [tile+12];", 5},
    {"atom.global.inc.u32 r1, [in], 7; ld.global.u32 r0, [in]; add.u32 r0, r0, r1;", 7},
    {"atom.global.cas.b32 r1, [in], 7, 9; ld.global.u32 r0, [in];", 9},
    {"st.shared.u32 [s+4], -1; cp.async.ca.shared.global [s], [in], 8, 4; cp.async.wait_all; ld.shared.u32 r0, [s+4];",
     0},
    {"mov.u32 r0, 1; { .reg .b32 r0; mov.u32 r0, 2; bra L; L: } { bra L; trap; L: }", 1},
};

TEST_F(DeviceTest, InstructionsMatchTheIsaDocument) {
  for (const auto& [ptx, r0] : kExamples) {
    EXPECT_EQ(RunBlock(std::string(ptx) + "st.global.u32 [out], r0;", 1)[0], r0) << ptx;
  }
}

TEST_F(DeviceTest, EveryHalfSurvivesWideningAndNarrowing) {
  for (const auto& [there_and_back, nans] : {std::pair("cvt.f32.f16 f0, h0; cvt.rn.f16.f32 h1, f0;", 2046),
                                             {"cvt.f32.bf16 f0, h0; cvt.rn.bf16.f32 h1, f0;", 254}}) {
    const auto counts =
        RunBlock(std::string("mov.u32 r0, 0; mov.u32 r1, t; L: cvt.u16.u32 h0, r1;") + there_and_back + R"(
        testp.number.f32 p, f0; setp.ne.and.b16 q, h0, h1, p; @q add.u32 r0, r0, 0x10000; @!p add.u32 r0, r0, 1;
        add.u32 r1, r1, 32; setp.lt.u32 p, r1, 65536; @p bra L;
        red.global.add.u32 [out], r0;)");
    EXPECT_EQ(counts[0], nans) << "the upper half counts changed values: " << there_and_back;
  }
}

TEST_F(DeviceTest, FusedMultiplyAddRoundsLikeTheHostInEveryMode) {
  std::vector<u32> in(3 * 256);
  for (const auto& [name, mode] :
       {std::pair("rn", FE_TONEAREST), {"rz", FE_TOWARDZERO}, {"rm", FE_DOWNWARD}, {"rp", FE_UPWARD}}) {
    std::mt19937 random(mode);
    for (u32& bits : in) bits = random() % 0x7F800000 | random() << 31;
    const auto out = RunBlock(std::string(R"(mad.wide.u32 d0, t, 12, in;
        ld.f32 f0, [d0]; ld.f32 f1, [d0+4]; ld.f32 f2, [d0+8]; fma.)") +
                                  name + ".f32 f0, f0, f1, f2; st.f32 [mine], f0;",
                              256, in);
    const auto value = [&](int at) { return std::bit_cast<float>(in[at]); };
    std::fesetround(mode);
    for (int i = 0; i < 256; i++) {
      EXPECT_EQ(out[i], std::bit_cast<u32>(std::fma(value(3 * i), value(3 * i + 1), value(3 * i + 2)))) << name << i;
    }
    std::fesetround(FE_TONEAREST);
  }
}

}  // namespace
}  // namespace software_device
