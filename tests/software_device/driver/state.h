// The process's one driver. Work runs inside the call that submits it, one call at a time; vector clocks keep the
// order that a real device would have guaranteed.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "driver/activity.h"
#include "driver/api.h"
#include "fault.h"
#include "machine/global_memory.h"

namespace software_device {

using Work = std::function<void(MemoryView&)>;

struct Graph {
  Context* context = nullptr;
  std::vector<Work> nodes;
};

struct ThreadState {
  std::vector<Context*> contexts;
  int capture_mode = kCaptureGlobal;
};

struct Capture {
  Graph graph;
  const Stream* origin = nullptr;
  const ThreadState* thread = nullptr;
  int mode = kCaptureGlobal;
  bool is_invalidated = false;
};

struct Stream {
  Context* context = nullptr;
  u32 id = 0;
  bool is_blocking = true;  // it takes turns with the default stream
  VectorClock clock;
  std::shared_ptr<Capture> capture;
};

struct Event {
  VectorClock clock;
  std::weak_ptr<Capture> capture;
};

struct Context {
  int device = 0;
  int references = 0;
  Stream* default_stream = nullptr;
};

struct Function {
  Context* context = nullptr;
  Kernel kernel;
  u32 max_dynamic_shared_bytes = 0;
};

struct Module {
  std::map<std::string, Function*> functions;
  std::map<std::string, u64> variables;
};

// The live objects of one kind, so that a stale or made-up handle is a fault and not a crash.
template <class T>
struct Handles {
  T* Add(T object) {
    auto owner = std::make_unique<T>(std::move(object));
    return live.emplace(owner.get(), std::move(owner)).first->second.get();
  }
  T& operator[](const T* handle) const {
    const auto found = live.find(handle);
    if (found == live.end()) Fail(kInvalidHandle, "invalid handle %p", static_cast<const void*>(handle));
    return *found->second;
  }
  // The object is kept, so that its address is never another handle.
  void Remove(const T* handle) {
    (*this)[handle] = {};
    retired.push_back(std::move(live.extract(handle).mapped()));
  }

  std::map<const T*, std::unique_ptr<T>> live;
  std::vector<std::unique_ptr<T>> retired;
};

struct Hardware {
  static constexpr u64 kMemoryBytes = u64{16} << 30;
  static constexpr u32 kDefaultSharedBytes = 48 * 1024;

  int device_count = 2;
  int architecture = 80;
  int multiprocessors = 108;

  u32 MaxSharedBytes() const;  // a block's, with opt-in
};

// An edit of one kernel's text as it is loaded.
struct Miscompilation {
  std::string kernel, from, to;
};

struct Driver {
  Hardware hardware;
  Miscompilation miscompilation;
  std::string failing_function;
  GlobalMemory memory;
  VectorClock host_clock;
  u32 stream_count = 0;
  std::map<int, Context*> primary_contexts;
  Handles<Context> contexts;
  Handles<Stream> streams;
  Handles<Event> events;
  Handles<Graph> graphs, executables;
  Handles<Module> modules;
  Handles<Function> functions;
  std::string faults;
  Activity activity;
};

Driver& TheDriver();
ThreadState& ThisThread();

// The body of an exported function: runs under the driver's lock, and turns a Fault into a log line and a status.
int Call(const char* name, const std::function<void(Driver&)>& body);

template <class T>
T& Out(T* pointer) {
  if (pointer == nullptr) Fail(kInvalidValue, "a required pointer is null");
  return *pointer;
}

Context& CurrentContext();
Stream* NewStream(Context& context, bool is_blocking);
Stream& ResolveStream(Stream* handle);

// Runs the work in the stream's order, or records it if the stream is being captured.
void Submit(Stream& stream, const Work& work);
void Synchronize(Stream& stream);
void Synchronize(const Context& context);

// For calls that a graph could not replay: fails, and spoils the capture, if one forbids this thread to make them.
void RefuseUnderCapture();

}  // namespace software_device
