#include "tests/device_test.h"

namespace software_device {
namespace {

TEST_F(DeviceTest, CountsTheMainLoopApart) {
  RunBlock(R"(.local .align 4 .b8 spill[4]; mov.u32 r8, 0;
      Loop: ld.global.u32 r0, [in];
      setp.ne.u32 p, t, 3; @p bra Skip; st.local.u32 [spill], t; Skip:
      mma.sync.aligned.m16n8k8.row.col.f16.f16.f16.f16 {r1, r2}, {t, t}, {t}, {t, t};
      add.u32 r8, r8, 1; setp.lt.u32 p, r8, 10; @p bra Loop;
      st.global.u32 [mine], t;)");
  const std::string json = softwareDeviceTakeActivity();
  EXPECT_EQ(Counter(json, "main_loop", "warp_instructions"), 10 * 8);
  EXPECT_EQ(Counter(json, "main_loop", "thread_instructions"), 10 * (7 * 32 + 1));
  EXPECT_EQ(Counter(json, "main_loop", "mma_instructions"), 10);
  EXPECT_EQ(Counter(json, "main_loop", "local_bytes_accessed"), 40);
  EXPECT_EQ(Counter(json, "main_loop", "global_bytes_written"), 0);
  EXPECT_EQ(Counter(json, "total", "global_bytes_written"), 128);
  EXPECT_EQ(Counter(json, "total", "warp_instructions"), 6 + 80 + 2);
  EXPECT_EQ(Counter(json, "launches", "local_bytes"), 4);
  EXPECT_NE(json.find(R"("size":1024,"bytes_read":0,"bytes_written":128})"), std::string::npos) << json;
  EXPECT_NE(json.find(R"("size":1024,"bytes_read":1280,"bytes_written":0})"), std::string::npos) << json;
}

TEST_F(DeviceTest, CountsBankConflicts) {
  struct Pattern {
    const char* access;
    int stride, conflicts;
  };
  constexpr Pattern kPatterns[] = {
      {"st.shared.u8 [r0], t;", 1, 0},
      {"st.shared.u32 [r0], t;", 4, 0},
      {"st.shared.u32 [r0], t;", 8, 1},
      {"st.shared.u32 [r0], t;", 12, 0},
      {"st.shared.u32 [r0], t;", 32, 7},
      {"st.volatile.shared.u32 [r0], t;", 0, 0},
      {"st.shared.u64 [r0], in;", 8, 0},
      {"st.shared.u64 [r0], in;", 16, 2},
      {"cp.async.cg.shared.global [r0], [in], 16;", 16, 0},
      {"cp.async.cg.shared.global [r0], [in], 16;", 32, 4},
  };
  for (const auto& [access, stride, conflicts] : kPatterns) {
    RunBlock("mad.lo.u32 r0, t, " + std::to_string(stride) + ", s;" + access);
    EXPECT_EQ(Counter(softwareDeviceTakeActivity(), "total", "bank_conflicts"), conflicts) << access << stride;
  }
}

}  // namespace
}  // namespace software_device
