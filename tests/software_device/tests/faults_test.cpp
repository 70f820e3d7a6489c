// Each kernel runs twice: with the mistake at its ?, which must be caught, and with the cure, which must pass.
#include "tests/device_test.h"

namespace software_device {
namespace {

struct Mistake {
  const char* name;
  const char* body;
  const char* wrong;
  const char* right;
  const char* message;
};

// 64 threads run each kernel. r1 is the address of the thread's shared word, r2 its neighbour's, and r3 that of the
// same lane in the other warp.
constexpr const char* kAddresses = "mad.lo.u32 r1, t, 4, s; xor.b32 r2, r1, 4; xor.b32 r3, r1, 128;";

constexpr Mistake kMistakes[] = {
    {"GlobalReadPastTheEnd", "ld.global.u32 r0, [in+?];", "1024", "1020", "out of bounds"},
    {"GlobalWriteBeforeTheStart", "st.global.u32 [mine+?], t;", "-4", "0", "out of bounds"},
    {"SharedPastTheEnd", "st.shared.u32 [r1+?], t;", "772", "768", "out of bounds"},
    {"LocalPastTheEnd", ".local .align 4 .b8 a[8]; st.local.u32 [a+?], t;", "8", "4", "out of bounds"},
    {"MisalignedGlobal", "ld.global.v4.u32 {r4, r5, r6, r7}, [in+?];", "8", "16", "misaligned"},
    {"MisalignedShared", "st.shared.u32 [r1+?], t;", "2", "4", "misaligned"},
    {"MisalignedCopy", "mad.lo.u32 r1, t, 16, s; cp.async.cg.shared.global [r1], [in+?], 16;", "4", "16", "misaligned"},
    {"EmptyCopyFromNowhere", "cp.async.ca.shared.global [r1], [in+?], 4, 0;", "1024", "1020", "out of bounds"},
    {"UnwrittenWord", "? ld.shared.u32 r0, [r1];", "", "st.shared.u32 [r1], t;", "unwritten"},
    {"UnwrittenByte", "st.shared.u8 [r1], t; ? ld.shared.u16 r0, [r1];", "", "st.shared.u8 [r1+1], t;", "unwritten"},
    {"CopyNotAwaited", "cp.async.ca.shared.global [r1], [in], 4; ? bar.sync 0; ld.shared.u32 r0, [r1];", "",
     "cp.async.wait_all;", "has waited for its cp.async"},
    {"CopyNotCommitted", "cp.async.ca.shared.global [r1], [in], 4; ? cp.async.wait_group 0; ld.shared.u32 r0, [r1];",
     "", "cp.async.commit_group;", "has waited for its cp.async"},
    {"CopyInAPendingGroup",
     "cp.async.ca.shared.global [r1], [in], 4; cp.async.commit_group; cp.async.commit_group; cp.async.wait_group ?;"
     "ld.shared.u32 r0, [r1];",
     "2", "1", "has waited for its cp.async"},
    {"AnotherThreadsCopy",
     "cp.async.ca.shared.global [r1], [in], 4; bar.sync 0; cp.async.wait_all; ? ld.shared.u32 r0, [r2];", "",
     "bar.warp.sync -1;", "race: read"},
    {"CopyOverDataInUse",
     "st.shared.u32 [r1], t; bar.sync 0; ld.shared.u32 r0, [r2]; ? cp.async.ca.shared.global [r1], [in], 4;", "",
     "bar.warp.sync -1;", "race: write"},
    {"ReadAfterWriteInAWarp", "st.shared.u32 [r1], t; ? ld.shared.u32 r0, [r2];", "shfl.sync.idx.b32 r0, t, 0, 31, -1;",
     "bar.warp.sync -1;", "race: read"},
    {"WarpBarrierOfTheWrongLanes", "st.shared.u32 [r1], t; ? bar.warp.sync r0; ld.shared.u32 r0, [r2];",
     "and.b32 r0, t, 1; shl.b32 r0, 0x55555555, r0;", "and.b32 r0, t, 16; shl.b32 r0, 0xFFFF, r0;", "race: read"},
    {"ReadAfterWriteAcrossWarps",
     "st.shared.u32 [r1], t; bar.sync 0; setp.lt.u32 p, t, 32; @p st.shared.u32 [r1], 0; ? ld.shared.u32 r0, [r3];",
     "bar.warp.sync -1;", "bar.sync 0;", "race: read"},
    {"WriteAfterReadAcrossWarps",
     "st.shared.u32 [r1], t; bar.sync 0; setp.lt.u32 p, t, 32; @p ld.shared.u32 r0, [r3]; ? st.shared.u32 [r1], t;",
     "bar.warp.sync -1;", "bar.sync 0;", "race: write"},
    {"WriteAfterAnEarlierOfTwoReads",
     "st.shared.u32 [r1], t; bar.sync 0; ld.shared.u32 r0, [s]; ? setp.eq.u32 p, t, 63; @p st.shared.u32 [s], t;",
     "bar.warp.sync -1;", "bar.sync 0;", "race: write"},
    {"TwoWriters", "add.u32 r0, s, t; st.shared.u8 [?], t;", "s", "r0", "race: write"},
    {"UpdateWithoutAtomics", "st.shared.u32 [r1], 0; bar.sync 0; ?", "ld.shared.u32 r0, [s]; st.shared.u32 [s], r0;",
     "red.shared.add.u32 [s], 1;", "race: write"},
    {"WarpsAtDifferentBarriers", "shr.u32 r0, t, ?; bar.sync r0;", "5", "6", "deadlock"},
    {"DivergentBarrier", "setp.lt.u32 p, t, ?; @p bra A; bar.sync 0; ret; A: bar.sync 0;", "16", "32", "deadlock"},
    {"LaneOutsideItsMask", "vote.sync.any.pred p, p, ?;", "0xFFFF", "-1", "not in its member mask"},
    {"MmaAfterLanesExit",
     "setp.ge.u32 p, t, ?; @p ret;"
     "mma.sync.aligned.m16n8k8.row.col.f16.f16.f16.f16 {r0, r1}, {t, t}, {t}, {t, t};",
     "48", "32", "needs all 32 lanes"},
    {"Trap", "setp.eq.u32 p, t, ?; @p trap;", "63", "64", "trap"},
    {"EndlessLoop", "L: bra ?; End:", "L", "End", "does not end"},
};

class MistakeTest : public DeviceTest, public testing::WithParamInterface<const Mistake*> {};

TEST_P(MistakeTest, IsCaughtAndItsCureIsNot) {
  const auto run = [](const char* filling) {
    std::string body = std::string(kAddresses) + GetParam()->body;
    RunBlock(body.replace(body.find('?'), 1, filling), 64);
  };
  run(GetParam()->wrong);
  ExpectFault(GetParam()->message);
  run(GetParam()->right);
}

std::vector<const Mistake*> AllMistakes() {
  std::vector<const Mistake*> all;
  for (const Mistake& mistake : kMistakes) all.push_back(&mistake);
  return all;
}

INSTANTIATE_TEST_SUITE_P(, MistakeTest, testing::ValuesIn(AllMistakes()),
                         [](const auto& info) { return info.param->name; });

TEST_F(DeviceTest, SharedMemoryIsUnwrittenAgainInEachBlock) {
  Function* function =
      Load(Ptx("mov.u32 r0, %ctaid.x; setp.eq.u32 p, r0, 0; @p st.shared.u32 [s], t; ld.shared.u32 r0, [s];"));
  EXPECT_EQ(Launch(function, 1, 0, 0, nullptr, 0, 2), kLaunchFailed);
  ExpectFault("unwritten shared memory at byte 0 (kernel test, PTX line 10 'ld.shared.u32', block 1,0,0, thread 0)");
}

TEST_F(DeviceTest, FreedMemoryIsOutOfBounds) {
  const u64 out = Upload(std::vector<u32>(1));
  cuMemFree_v2(out);
  EXPECT_EQ(Launch(Load(Ptx("st.global.u32 [out], t;")), 1, out), kIllegalAddress);
  ExpectFault("in no allocation");
}

}  // namespace
}  // namespace software_device
