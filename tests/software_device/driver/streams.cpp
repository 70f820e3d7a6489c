// Streams, events, and their capture into graphs.
#include <utility>

#include "driver/state.h"

namespace software_device {
namespace {

bool IsDefault(const Stream& stream) { return stream.context->default_stream == &stream; }

[[noreturn]] void Invalidate(Capture& capture, Status status, const char* what) {
  capture.is_invalidated = true;
  Fail(status, "illegal under capture: %s", what);
}

// Work on the default stream is never captured. Next to a blocking stream's capture that is an error on a real
// device too; from the capturing thread, it is work that every replay would lack.
void RefuseDefaultStreamUnderCapture(const Stream& stream) {
  for (const auto& [handle, other] : TheDriver().streams.live) {
    if (other->capture == nullptr || other->context != stream.context) continue;
    if (other->is_blocking ||
        (other->capture->thread == &ThisThread() && ThisThread().capture_mode != kCaptureRelaxed)) {
      Invalidate(*other->capture, kCaptureImplicit, "work on the default stream");
    }
  }
}

// Orders the stream's next operation after all that the host has waited for, and with the default stream.
void Advance(Stream& stream) {
  stream.clock.Join(TheDriver().host_clock);
  if (IsDefault(stream)) {
    RefuseDefaultStreamUnderCapture(stream);
    for (const auto& [handle, other] : TheDriver().streams.live) {
      if (other->is_blocking && other->context == stream.context) stream.clock.Join(other->clock);
    }
  } else if (stream.is_blocking) {
    stream.clock.Join(stream.context->default_stream->clock);
  }
  stream.clock.Tick(stream.id);
}

void WaitOnHost(const VectorClock& clock) {
  RefuseUnderCapture();
  TheDriver().host_clock.Join(clock);
  TheDriver().activity.synchronizations++;
}

int WaitForEvent(const char* name, Event* event) {
  return Call(name, [&](Driver& driver) {
    if (const auto capture = driver.events[event].capture.lock()) {
      Invalidate(*capture, kCaptureUnsupported, "waiting for a captured event");
    }
    WaitOnHost(event->clock);
  });
}

}  // namespace

Stream* NewStream(Context& context, bool is_blocking) {
  return TheDriver().streams.Add({&context, TheDriver().stream_count++, is_blocking, {}, {}});
}

Stream& ResolveStream(Stream* handle) {
  constexpr u64 kLastDefaultHandle = 2;  // null, CU_STREAM_LEGACY and CU_STREAM_PER_THREAD
  if (reinterpret_cast<u64>(handle) <= kLastDefaultHandle) return *CurrentContext().default_stream;
  return TheDriver().streams[handle];
}

void RefuseUnderCapture() {
  const ThreadState& thread = ThisThread();
  if (thread.capture_mode == kCaptureRelaxed) return;
  for (const auto& [handle, stream] : TheDriver().streams.live) {
    Capture* capture = stream->capture.get();
    if (capture == nullptr || capture->mode == kCaptureRelaxed) continue;
    if (capture->thread == &thread || (capture->mode == kCaptureGlobal && thread.capture_mode == kCaptureGlobal)) {
      Invalidate(*capture, kCaptureUnsupported, "a graph cannot replay this call");
    }
  }
}

void Submit(Stream& stream, const Work& work) {
  if (stream.capture != nullptr) {
    if (stream.capture->is_invalidated) Fail(kCaptureInvalidated, "the capture has failed before");
    return stream.capture->graph.nodes.push_back(work);
  }
  Advance(stream);
  MemoryView memory(TheDriver().memory, stream.context->device, stream.id, stream.clock);
  work(memory);
}

void Synchronize(Stream& stream) {
  if (stream.capture != nullptr) Invalidate(*stream.capture, kCaptureUnsupported, "waiting for the captured stream");
  if (IsDefault(stream)) Advance(stream);
  WaitOnHost(stream.clock);
}

void Synchronize(const Context& context) {
  VectorClock clock;
  for (const auto& [handle, stream] : TheDriver().streams.live) {
    if (stream->context != &context) continue;
    if (stream->capture != nullptr) Invalidate(*stream->capture, kCaptureUnsupported, "waiting for the device");
    clock.Join(stream->clock);
  }
  WaitOnHost(clock);
}

int cuStreamCreate(Stream** stream, unsigned flags) {
  return Call(__func__, [&](Driver&) { Out(stream) = NewStream(CurrentContext(), (flags & kStreamNonBlocking) == 0); });
}

// What a destroyed stream still had to do counts as finished: nobody can wait for that stream any more.
int cuStreamDestroy_v2(Stream* stream) {
  return Call(__func__, [&](Driver& driver) {
    driver.host_clock.Join(driver.streams[stream].clock);
    driver.streams.Remove(stream);
  });
}

int cuStreamSynchronize(Stream* stream) {
  return Call(__func__, [&](Driver&) { Synchronize(ResolveStream(stream)); });
}

int cuStreamQuery(Stream* stream) { return cuStreamSynchronize(stream); }

int cuStreamGetCtx(Stream* stream, Context** context) {
  return Call(__func__, [&](Driver&) { Out(context) = ResolveStream(stream).context; });
}

int cuStreamWaitEvent(Stream* handle, Event* event, unsigned) {
  return Call(__func__, [&](Driver& driver) {
    Stream& stream = ResolveStream(handle);
    const auto capture = driver.events[event].capture.lock();
    if (stream.capture != nullptr && stream.capture != capture) {
      Invalidate(*stream.capture, kCaptureUnsupported, "waiting for an event from outside the capture");
    }
    if (capture != nullptr && IsDefault(stream)) Invalidate(*capture, kCaptureImplicit, "work on the default stream");
    stream.capture = capture;
    if (capture == nullptr) stream.clock.Join(event->clock);
  });
}

int cuEventCreate(Event** event, unsigned) {
  return Call(__func__, [&](Driver& driver) { Out(event) = driver.events.Add({}); });
}

int cuEventDestroy_v2(Event* event) {
  return Call(__func__, [&](Driver& driver) { driver.events.Remove(event); });
}

int cuEventRecord(Event* event, Stream* handle) {
  return Call(__func__, [&](Driver& driver) {
    Stream& stream = ResolveStream(handle);
    if (stream.capture == nullptr) Advance(stream);
    driver.events[event] = {stream.clock, stream.capture};
  });
}

int cuEventSynchronize(Event* event) { return WaitForEvent(__func__, event); }
int cuEventQuery(Event* event) { return WaitForEvent(__func__, event); }

int cuStreamBeginCapture_v2(Stream* handle, int mode) {
  return Call(__func__, [&](Driver&) {
    Stream& stream = ResolveStream(handle);
    if (IsDefault(stream)) Fail(kCaptureUnsupported, "the default stream cannot be captured");
    if (stream.capture != nullptr) Fail(kIllegalState, "the stream is being captured already");
    stream.capture = std::make_shared<Capture>(Capture{{stream.context, {}}, &stream, &ThisThread(), mode});
  });
}

int cuStreamEndCapture(Stream* handle, Graph** graph) {
  return Call(__func__, [&](Driver& driver) {
    const Stream& stream = ResolveStream(handle);
    const auto capture = stream.capture;
    if (capture == nullptr || capture->origin != &stream) Fail(kIllegalState, "no capture began on this stream");
    for (const auto& [key, member] : driver.streams.live) {
      if (member->capture == capture) member->capture = nullptr;
    }
    Out(graph) = nullptr;
    if (capture->is_invalidated) Fail(kCaptureInvalidated, "the capture has failed before");
    *graph = driver.graphs.Add(std::move(capture->graph));
  });
}

int cuStreamIsCapturing(Stream* stream, int* status) {
  return Call(__func__, [&](Driver&) {
    const auto& capture = ResolveStream(stream).capture;
    Out(status) = capture == nullptr ? 0 : capture->is_invalidated ? 2 : 1;
  });
}

int cuThreadExchangeStreamCaptureMode(int* mode) {
  return Call(__func__, [&](Driver&) { std::swap(Out(mode), ThisThread().capture_mode); });
}

int cuGraphInstantiateWithFlags(Graph** executable, Graph* graph, u64) {
  return Call(__func__, [&](Driver& driver) { Out(executable) = driver.executables.Add(driver.graphs[graph]); });
}

int cuGraphLaunch(Graph* executable, Stream* handle) {
  return Call(__func__, [&](Driver& driver) {
    Stream& stream = ResolveStream(handle);
    if (driver.executables[executable].context != stream.context)
      Fail(kInvalidHandle, "wrong stream: another context's");
    driver.activity.graph_launches++;
    for (const Work& node : executable->nodes) Submit(stream, node);
  });
}

int cuGraphDestroy(Graph* graph) {
  return Call(__func__, [&](Driver& driver) { driver.graphs.Remove(graph); });
}

int cuGraphExecDestroy(Graph* executable) {
  return Call(__func__, [&](Driver& driver) { driver.executables.Remove(executable); });
}

}  // namespace software_device
