// Contexts, the order of streams, and capture.
#include <functional>
#include <thread>

#include "tests/device_test.h"

namespace software_device {
namespace {

class StreamTest : public DeviceTest {
 protected:
  void SetUp() override {
    DeviceTest::SetUp();
    cuStreamCreate(&stream_, kStreamNonBlocking);
    cuStreamCreate(&other_, kStreamNonBlocking);
    cuEventCreate(&event_, 0);
    increment_ = Load(Ptx("ld.global.u32 r0, [out]; add.u32 r0, r0, 1; st.global.u32 [out], r0;"));
    counter_ = Upload(std::vector<u32>{0});
  }

  int Increment(Stream* stream) { return Launch(increment_, 1, counter_, 0, stream); }

  u32 Count() {
    cuCtxSynchronize();
    return Download(counter_, 1)[0];
  }

  Stream *stream_ = nullptr, *other_ = nullptr;
  Event* event_ = nullptr;
  Function* increment_ = nullptr;
  u64 counter_ = 0;
};

TEST_F(StreamTest, WorkOnTheWrongStreamIsCaught) {
  Increment(stream_);
  for (Stream* wrong : {other_, static_cast<Stream*>(nullptr)}) {
    EXPECT_NE(Increment(wrong), kSuccess);
    ExpectFault("wrong stream");
  }
  Download(counter_, 1);
  ExpectFault("wrong stream");
}

TEST_F(StreamTest, OverwritingWhatAnotherStreamReadsIsCaught) {
  Launch(Load(Ptx("ld.global.u32 r0, [out];")), 1, counter_, 0, stream_);
  EXPECT_NE(cuMemsetD32Async(counter_, 5, 1, other_), kSuccess);
  ExpectFault("after a read on stream");
}

TEST_F(StreamTest, EventsWaitsAndBlockingStreamsOrderWork) {
  Increment(stream_);
  cuEventRecord(event_, stream_);
  cuStreamWaitEvent(other_, event_, 0);
  Increment(other_);
  cuStreamSynchronize(other_);
  Increment(nullptr);
  Stream* blocking = nullptr;
  cuStreamCreate(&blocking, 0);
  Increment(blocking);
  Increment(nullptr);
  EXPECT_EQ(Count(), 5);
}

TEST_F(StreamTest, WorkStaysWithItsContextAndDevice) {
  std::thread([&] { EXPECT_EQ(Increment(stream_), kInvalidContext); }).join();
  ExpectFault("no context is current");
  Context* second = nullptr;
  cuCtxCreate_v2(&second, 0, 1);
  Increment(stream_);
  ExpectFault("the kernel's context is not the current one");
  Function* function = Load(Ptx("st.global.u32 [out], t;"));
  Launch(function, 1, counter_, 0, stream_);
  ExpectFault("wrong stream");
  Launch(function, 1, counter_);
  ExpectFault("wrong device");
  cuCtxDestroy_v2(second);
  cuStreamDestroy_v2(other_);
  EXPECT_EQ(Increment(other_), kInvalidHandle);
  ExpectFault("invalid handle");
}

TEST_F(StreamTest, CapturedWorkRunsAtEachReplayAndNotBefore) {
  Graph *graph = nullptr, *executable = nullptr;
  cuStreamBeginCapture_v2(stream_, kCaptureGlobal);
  Increment(stream_);
  cuEventRecord(event_, stream_);
  cuStreamWaitEvent(other_, event_, 0);
  Increment(other_);
  cuEventRecord(event_, other_);
  cuStreamWaitEvent(stream_, event_, 0);
  cuStreamEndCapture(stream_, &graph);
  cuGraphInstantiateWithFlags(&executable, graph, 0);
  cuGraphDestroy(graph);
  EXPECT_EQ(Count(), 0);
  for (int i = 0; i < 3; i++) cuGraphLaunch(executable, stream_);
  EXPECT_EQ(Count(), 6);
}

TEST_F(StreamTest, CallsThatAreIllegalUnderCaptureSpoilIt) {
  u64 word = 0;
  const std::function<void()> calls[] = {
      [&] { cuMemAlloc_v2(&word, 4); },
      [&] { std::thread([&] { cuCtxSetCurrent(context_), cuMemAlloc_v2(&word, 4); }).join(); },
      [&] { cuMemFree_v2(counter_); },
      [&] { cuStreamSynchronize(stream_); },
      [&] { cuCtxSynchronize(); },
      [&] { cuMemcpyDtoH_v2(&word, counter_, 4); },
      [&] { cuMemcpyDtoHAsync_v2(&word, counter_, 4, stream_); },
      [&] { cuEventRecord(event_, stream_), cuEventSynchronize(event_); },
      [&] { Increment(nullptr); },
      [&] { Load(Ptx("")); },
  };
  for (const auto& call : calls) {
    SCOPED_TRACE(&call - calls);
    Graph* graph = nullptr;
    cuStreamBeginCapture_v2(stream_, kCaptureGlobal);
    call();
    EXPECT_EQ(cuStreamEndCapture(stream_, &graph), kCaptureInvalidated);
    ExpectFault("illegal under capture");
  }
}

TEST_F(StreamTest, ARelaxedThreadMayAllocateUnderCapture) {
  Graph* graph = nullptr;
  int mode = kCaptureRelaxed;
  cuStreamBeginCapture_v2(stream_, kCaptureGlobal);
  cuThreadExchangeStreamCaptureMode(&mode);
  EXPECT_EQ(cuMemAlloc_v2(&counter_, 4), kSuccess);
  cuThreadExchangeStreamCaptureMode(&mode);
  EXPECT_EQ(cuStreamEndCapture(stream_, &graph), kSuccess);
}

}  // namespace
}  // namespace software_device
