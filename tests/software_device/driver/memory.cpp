// Allocation, copies and fills.
#include <cstring>

#include "driver/state.h"
#include "machine/addresses.h"

namespace software_device {
namespace {

enum Side { kHost, kDevice, kEither };

bool IsDeviceAddress(u64 address) { return address >= kWindowsBase; }
bool IsPageable(u64 address) { return !IsDeviceAddress(address) && TheDriver().memory.Find(address) == nullptr; }
u64 AddressOf(const void* pointer) { return reinterpret_cast<u64>(pointer); }

int AllocateMemory(const char* name, u64* address, u64 size, Side side) {
  return Call(name, [&](Driver& driver) {
    const int device = CurrentContext().device;
    RefuseUnderCapture();
    if (size == 0) Fail(kInvalidValue, "an allocation cannot be empty");
    if (size > Hardware::kMemoryBytes - driver.memory.BytesInUse(device)) Fail(kOutOfMemory, "out of memory");
    Out(address) = driver.memory.Allocate(size, side == kHost ? Allocation::kPinnedHost : device).address;
    driver.activity.allocations++;
  });
}

int FreeMemory(const char* name, u64 address) {
  return Call(name, [&](Driver& driver) {
    if (address == 0) return;
    RefuseUnderCapture();
    driver.memory.Free(address);
    driver.activity.frees++;
  });
}

u8* Reach(MemoryView& memory, u64 address, u64 size, bool is_write) {
  return IsPageable(address) ? std::bit_cast<u8*>(address) : memory.Access(address, size, is_write);
}

// With no stream, the copy is one of the blocking kind.
int Copy(const char* name, u64 to, Side to_side, u64 from, Side from_side, u64 size, std::optional<Stream*> handle) {
  return Call(name, [&](Driver&) {
    Stream& stream = ResolveStream(handle.value_or(nullptr));
    if (size == 0) return;
    for (const auto& [address, side] : {std::pair(to, to_side), std::pair(from, from_side)}) {
      if (address == 0 || (side == kHost && IsDeviceAddress(address)) || (side == kDevice && IsPageable(address))) {
        Fail(kInvalidValue, "a pointer is null, or is not on the side that the call names");
      }
    }
    Submit(stream, [=](MemoryView& memory) {
      memory.AllowOtherDevices();
      const u8* source = Reach(memory, from, size, false);
      std::memmove(Reach(memory, to, size, true), source, size);
    });
    const bool blocks = handle ? IsPageable(to) : !(IsDeviceAddress(to) && IsDeviceAddress(from));
    if (blocks) Synchronize(stream);
  });
}

template <class T>
int Fill(const char* name, u64 to, T value, u64 count, Stream* stream) {
  return Call(name, [&](Driver&) {
    if (to % sizeof(T) != 0) Fail(kInvalidValue, "misaligned fill");
    Submit(ResolveStream(stream), [=](MemoryView& memory) {
      if (count != 0) std::fill_n(reinterpret_cast<T*>(memory.Access(to, count * sizeof(T), true)), count, value);
    });
  });
}

}  // namespace

int cuMemAlloc_v2(u64* address, std::size_t size) { return AllocateMemory(__func__, address, size, kDevice); }
int cuMemAllocHost_v2(u64* address, std::size_t size) { return AllocateMemory(__func__, address, size, kHost); }
int cuMemFree_v2(u64 address) { return FreeMemory(__func__, address); }
int cuMemFreeHost(u64 address) { return FreeMemory(__func__, address); }

int cuMemGetInfo_v2(std::size_t* free, std::size_t* total) {
  return Call(__func__, [&](Driver& driver) {
    Out(total) = Hardware::kMemoryBytes;
    Out(free) = Hardware::kMemoryBytes - driver.memory.BytesInUse(CurrentContext().device);
  });
}

// Asking about ordinary host memory is an error, but not a fault: it is how a caller finds out.
int cuPointerGetAttribute(void* value, int attribute, u64 address) {
  enum { kContext = 1, kMemoryType = 2, kDeviceOrdinal = 9 };
  bool is_known = false;
  const int status = Call(__func__, [&](Driver& driver) {
    const Allocation* allocation = driver.memory.Find(address);
    is_known = allocation != nullptr;
    if (!is_known) return;
    const int device = std::max(allocation->device, 0);
    if (attribute == kContext) {
      Out(static_cast<Context**>(value)) = driver.primary_contexts[device];
    } else if (attribute == kMemoryType) {
      Out(static_cast<int*>(value)) = IsDeviceAddress(address) ? 2 : 1;
    } else if (attribute == kDeviceOrdinal) {
      Out(static_cast<int*>(value)) = device;
    } else {
      Fail(kNotSupported, "unknown pointer attribute %d", attribute);
    }
  });
  return is_known ? status : kInvalidValue;
}

int cuMemcpy(u64 to, u64 from, std::size_t size) { return Copy(__func__, to, kEither, from, kEither, size, {}); }

int cuMemcpyAsync(u64 to, u64 from, std::size_t size, Stream* stream) {
  return Copy(__func__, to, kEither, from, kEither, size, stream);
}

int cuMemcpyHtoD_v2(u64 to, const void* from, std::size_t size) {
  return Copy(__func__, to, kDevice, AddressOf(from), kHost, size, {});
}

int cuMemcpyDtoH_v2(void* to, u64 from, std::size_t size) {
  return Copy(__func__, AddressOf(to), kHost, from, kDevice, size, {});
}

int cuMemcpyDtoD_v2(u64 to, u64 from, std::size_t size) { return Copy(__func__, to, kDevice, from, kDevice, size, {}); }

int cuMemcpyHtoDAsync_v2(u64 to, const void* from, std::size_t size, Stream* stream) {
  return Copy(__func__, to, kDevice, AddressOf(from), kHost, size, stream);
}

int cuMemcpyDtoHAsync_v2(void* to, u64 from, std::size_t size, Stream* stream) {
  return Copy(__func__, AddressOf(to), kHost, from, kDevice, size, stream);
}

int cuMemcpyDtoDAsync_v2(u64 to, u64 from, std::size_t size, Stream* stream) {
  return Copy(__func__, to, kDevice, from, kDevice, size, stream);
}

int cuMemsetD8_v2(u64 to, u8 value, std::size_t count) { return Fill(__func__, to, value, count, nullptr); }
int cuMemsetD32_v2(u64 to, u32 value, std::size_t count) { return Fill(__func__, to, value, count, nullptr); }

int cuMemsetD8Async(u64 to, u8 value, std::size_t count, Stream* stream) {
  return Fill(__func__, to, value, count, stream);
}

int cuMemsetD32Async(u64 to, u32 value, std::size_t count, Stream* stream) {
  return Fill(__func__, to, value, count, stream);
}

}  // namespace software_device
