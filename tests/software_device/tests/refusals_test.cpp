#include "tests/device_test.h"

namespace software_device {
namespace {

TEST_F(DeviceTest, RefusesWhatItDoesNotKnowOrTheTargetForbids) {
  constexpr std::pair<const char*, const char*> kCases[] = {
      {"frobnicate.b32 r0, r1;", "unknown instruction 'frobnicate.b32'"},
      {"add.cc.u32 r0, r1, r2;", "unsupported modifier .cc"},
      {"popc.u32 r0, r1;", "unsupported type"},
      {"add.u32 r0, r1, d0;", "wrong operand type of d0"},
      {"add.u32 r0, r1, f0;", "wrong operand type of f0"},
      {"add.f32 f0, f1, 1;", "does not suit the type"},
      {"add.u32 r0, r1;", "too few operands"},
      {"add.u32 r0, r1, r2, r3;", "too many operands"},
      {"add.u32 r0, r1, r16;", "unknown register 'r16'"},
      {"ld.global.u32 r0, [r1];", "wrong operand type of r1"},
      {"ld.global.v4.u64 {d0, d1, d2, d3}, [in];", "over 128 bits"},
      {"cvt.f16.f32 h0, f0;", "missing modifier"},
      {"shfl.idx.b32 r0, r1, 0, 31;", "missing modifier (sync)"},
      {"cp.async.cg.shared.global [s], [in], 8;", "unsupported copy size"},
      {"bra Nowhere;", "unknown label"},
      {"add.bf16 h0, h1, h2;", "needs sm_90"},
      {"stmatrix.sync.aligned.m8n8.x1.b16 [in], {r0};", "needs sm_90"},
      {"cvt.rn.satfinite.f16.f32 h0, f0;", "PTX 8.1"},
      {"mma.sync.aligned.m16n8k16.col.row.f32.bf16.bf16.f32 r0, r0, r0, r0;", "unsupported layout"},
      {"mma.sync.aligned.m16n8k16.row.col.f32.bf16.f16.f32 r0, r0, r0, r0;", "unsupported mix of types"},
      {".shared .b8 large[49152]; mov.u32 r0, large;", "over 48 KiB"},
  };
  for (const auto& [body, message] : kCases) {
    EXPECT_EQ(Load(Ptx(body)), nullptr) << body;
    ExpectFault(message);
  }
}

TEST_F(DeviceTest, RefusesATargetThatDoesNotFit) {
  EXPECT_EQ(Load(Ptx("cp.async.wait_all;", ".version 7.8\n.target sm_75")), nullptr);
  ExpectFault("needs sm_80");
  EXPECT_EQ(Load(Ptx("", ".version 7.0\n.target sm_89")), nullptr);
  ExpectFault("too old for 'sm_89'");
  softwareDeviceConfigure(1, 7, 5, 40);
  EXPECT_EQ(Load(Ptx("")), nullptr);
  ExpectFault("sm_80 code cannot run on an sm_75 device");
}

TEST_F(DeviceTest, SharedMemoryOverTheLimitNeedsOptIn) {
  Function* function = Load(Ptx("st.shared.u32 [dynamic+48124], t;"));
  EXPECT_EQ(Launch(function, 1, 0, 0, nullptr, 47 * 1024), kSuccess);
  EXPECT_EQ(Launch(function, 1, 0, 0, nullptr, 47 * 1024 + 1), kInvalidValue);
  ExpectFault("without opt-in");
  EXPECT_EQ(cuFuncSetAttribute(function, kMaxDynamicSharedAttribute, 162 * 1024), kSuccess);
  EXPECT_EQ(Launch(function, 1, 0, 0, nullptr, 162 * 1024), kSuccess);
  softwareDeviceConfigure(1, 8, 9, 128);
  EXPECT_EQ(cuFuncSetAttribute(function, kMaxDynamicSharedAttribute, 99 * 1024), kInvalidValue);
  ExpectFault("over the device's limit");
}

TEST_F(DeviceTest, RefusesABadLaunchConfiguration) {
  Function* bounded = Load(".version 7.8 .target sm_80 .address_size 64 .entry test() .maxntid 64, 1, 1 { ret; }");
  EXPECT_EQ(Launch(bounded, 64, 0), kSuccess);
  for (const unsigned threads : {0, 65}) {
    EXPECT_EQ(Launch(bounded, threads, 0), kInvalidValue);
    ExpectFault("cannot have a block of");
  }
  EXPECT_EQ(Launch(Load(Ptx("")), 1025, 0), kInvalidValue);
  ExpectFault("cannot have a block of 1025");
  for (const unsigned height : {0, 65536}) {
    EXPECT_EQ(cuLaunchKernel(bounded, 1, height, 1, 32, 1, 1, 0, nullptr, nullptr, nullptr), kInvalidValue);
    ExpectFault("out of range");
  }
}

}  // namespace
}  // namespace software_device
