// Divergence, barriers, and what lanes do together.
#include "tests/device_test.h"

namespace software_device {
namespace {

struct LaneExample {
  const char* ptx;
  u32 (*r0)(u32 t);
};

// 64 threads run each.
constexpr LaneExample kLaneExamples[] = {
    {"shfl.sync.up.b32 r0|p, t, 3, 0, -1; @!p mov.u32 r0, 99;", [](u32 t) { return t % 32 < 3 ? 99 : t - 3; }},
    {"shfl.sync.down.b32 r0, t, 2, 0x181F, -1;", [](u32 t) { return t % 8 < 6 ? t + 2 : t; }},
    {"mov.u32 r0, t; shfl.sync.bfly.b32 r0, r0, 5, 31, -1;", [](u32 t) { return t ^ 5; }},
    {"shfl.sync.idx.b32 r0, t, 6, 0x1C1F, -1;", [](u32 t) { return t / 4 * 4 + 2; }},
    {"setp.lt.u32 p, t, 36; vote.sync.ballot.b32 r0, !p, -1;", [](u32 t) { return t < 32 ? 0 : ~15u; }},
    {"setp.lt.u32 p, t, 36; vote.sync.all.pred p, p, -1; selp.u32 r0, 1, 0, p;", [](u32 t) { return u32{t < 32}; }},
    {"shr.u32 r1, t, 2; match.any.sync.b32 r0, r1, -1;", [](u32 t) { return 15u << (t & 28); }},
    {"redux.sync.add.u32 r0, t, -1;", [](u32 t) { return t < 32 ? 496u : 1520u; }},
    {"setp.lt.u32 p, t, 40; bar.red.popc.u32 r0, 0, p;", [](u32) { return 40u; }},
    // Lanes meet again after a loop that they leave at different times, and after a block placed past the end.
    {"mov.u32 r1, 0; L: add.u32 r1, r1, 1; setp.lt.u32 p, r1, t; @p bra L; activemask.b32 r0;",
     [](u32) { return ~0u; }},
    {"setp.eq.u32 p, t, 5; @p bra Cold; Back: activemask.b32 r0; bra End; Cold: bra Back; End:",
     [](u32) { return ~0u; }},
    {"and.b32 r1, t, 1; T: .branchtargets A, B; brx.idx r1, T; A: activemask.b32 r0; bra E; B: mov.u32 r0, 1; E:",
     [](u32 t) { return t % 2 != 0 ? 1 : 0x55555555u; }},
    // Each side of a branch has its own warp barrier.
    {"mad.lo.u32 r1, t, 4, s; st.shared.u32 [r1], t; and.b32 r2, t, 1; setp.eq.u32 p, r2, 0; @p bra Even;"
     "bar.warp.sync -1; ld.shared.u32 r0, [r1+-4]; bra E; Even: bar.warp.sync -1; ld.shared.u32 r0, [r1+4]; E:",
     [](u32 t) { return t ^ 1; }},
    // Threads that have exited do not hold up a barrier.
    {"setp.ge.u32 p, t, 20; @p ret; bar.sync 0; mov.u32 r0, 1;", [](u32 t) { return u32{t < 20}; }},
    // A producer arrives, and a consumer waits.
    {"and.b32 r1, t, 31; mad.lo.u32 r1, r1, 4, s; mov.u32 r0, 0; setp.ge.u32 p, t, 32;"
     "@p st.shared.u32 [r1], t; @p bar.arrive 1, 64; @!p bar.sync 1, 64; @!p ld.shared.u32 r0, [r1];",
     [](u32 t) { return t < 32 ? t + 32 : 0; }},
    // A lock that the lanes of one warp contend for.
    {"L: atom.global.cas.b32 r1, [in], 7, 0; setp.ne.u32 p, r1, 7; @p bra L; mov.u32 r0, t; st.global.u32 [in], 7;",
     [](u32 t) { return t; }},
};

TEST_F(DeviceTest, LanesWorkTogether) {
  for (const auto& [ptx, r0] : kLaneExamples) {
    std::vector<u32> expected(256);
    for (u32 t = 0; t < 64; t++) expected[t] = r0(t);
    EXPECT_EQ(RunBlock(std::string(ptx) + " st.global.u32 [mine], r0;", 64), expected) << ptx;
  }
}

TEST_F(DeviceTest, ThreadsAreNumberedXFirstInABlockWithARaggedWarp) {
  u64 out = Upload(std::vector<u32>(45));
  void* arguments[] = {&out, &out};
  Function* function =
      Load(Ptx(R"(mov.u32 r1, %tid.y; mov.u32 r2, %tid.z; mad.lo.u32 r1, r2, 3, r1; mad.lo.u32 r1, r1, 5, t;
      mad.wide.u32 mine, r1, 4, out; mov.u32 r0, %laneid; st.global.u32 [mine], r0;)"));
  cuLaunchKernel(function, 1, 1, 1, 5, 3, 3, 0, nullptr, arguments, nullptr);
  const auto lanes = Download(out, 45);
  for (u32 i = 0; i < 45; i++) EXPECT_EQ(lanes[i], i % 32);
}

}  // namespace
}  // namespace software_device
