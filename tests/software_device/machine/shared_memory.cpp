#include "machine/shared_memory.h"

#include <algorithm>

#include "fault.h"
#include "ptx/program.h"

namespace software_device {
namespace {

void JoinInto(BlockOrder::Clock& clock, const BlockOrder::Clock& other) {
  for (int i = 0; i < kWarpSize; i++) clock[i] = std::max(clock[i], other[i]);
}

}  // namespace

bool BlockOrder::Precedes(int warp, Mask lanes, u32 time, int thread) const {
  if (time < warps_[thread / kWarpSize][warp]) return true;
  if (warp != thread / kWarpSize) return false;
  for (const int lane : SetBits{lanes & ~Bit(thread % kWarpSize)}) {
    if (time >= lanes_[thread][lane]) return false;
  }
  return true;
}

void BlockOrder::SyncLanes(int warp, Mask lanes, Mask alive) {
  now_++;
  if (lanes == alive) {
    warps_[warp][warp] = now_;
    return;
  }
  Clock joined{};
  for (const int lane : SetBits{lanes}) {
    JoinInto(joined, lanes_[warp * kWarpSize + lane]);
    joined[lane] = now_;
  }
  for (const int lane : SetBits{lanes}) lanes_[warp * kWarpSize + lane] = joined;
}

void BlockOrder::Arrive(int warp, Clock& barrier) {
  JoinInto(barrier, warps_[warp]);
  barrier[warp] = ++now_;
}

void BlockOrder::Depart(int warp, const Clock& barrier) { JoinInto(warps_[warp], barrier); }

SharedMemory::SharedMemory(u32 size, const BlockOrder& order)
    : order_(order), bytes_(size), histories_(RoundUp(size, 4)), is_split_(histories_.size() / 4) {}

void SharedMemory::Reset() {
  std::fill(is_split_.begin(), is_split_.end(), false);
  std::fill_n(histories_.begin(), is_split_.size(), History{});
}

void SharedMemory::CheckLastWrite(const History& history, u32 offset, int thread, Kind kind) const {
  const char* verb = kind >= kWrite ? "write" : "read";
  if (history.write_kind == kAsyncWrite) {
    Fail(kLaunchFailed, "%s of shared byte %u before thread %d has waited for its cp.async", verb, offset,
         history.writer);
  }
  if (history.write_kind == kStrongWrite && (kind == kStrongRead || kind == kStrongWrite)) return;
  if (!order_.Precedes(history.writer / kWarpSize, Bit(history.writer % kWarpSize), history.write_time, thread)) {
    Fail(kLaunchFailed, "shared-memory race: %s of byte %u with no barrier after thread %d wrote it", verb, offset,
         history.writer);
  }
}

bool SharedMemory::ReadsPrecede(const History& history, int thread) const {
  // Warps reach a barrier at different times, so one's last read may be later than another's arrival.
  const u32 time = std::has_single_bit(history.reader_warps) ? history.last_read_time : history.first_read_time;
  for (const int warp : SetBits{history.reader_warps}) {
    if (!order_.Precedes(warp, history.reader_lanes, time, thread)) return false;
  }
  return true;
}

void SharedMemory::Read(History& history, u32 offset, int thread, Kind kind) const {
  if (history.write_time == 0) Fail(kLaunchFailed, "read of unwritten shared memory at byte %u", offset);
  CheckLastWrite(history, offset, thread, kind);
  if (history.last_read_time != order_.Now() && ReadsPrecede(history, thread)) {
    history.first_read_time = order_.Now();
    history.reader_warps = history.reader_lanes = 0;
    history.has_weak_reader = false;
  }
  history.last_read_time = order_.Now();
  history.reader_warps |= Bit(thread / kWarpSize);
  history.reader_lanes |= Bit(thread % kWarpSize);
  history.has_weak_reader |= kind == kRead;
}

void SharedMemory::Write(History& history, u32 offset, int thread, Kind kind) const {
  if (history.write_time != 0) CheckLastWrite(history, offset, thread, kind);
  if ((kind != kStrongWrite || history.has_weak_reader) && !ReadsPrecede(history, thread)) {
    Fail(kLaunchFailed, "shared-memory race: write of byte %u with no barrier after another thread read it", offset);
  }
  history = {.write_time = order_.Now(), .writer = static_cast<u16>(thread), .write_kind = kind};
}

u8* SharedMemory::Access(u32 address, u32 size, int thread, Kind kind) {
  const u32 start = address - kSharedBase;
  if (u64{start} + size > bytes_.size()) {
    Fail(kIllegalAddress, "out of bounds: %u bytes at offset %d of %zu bytes of shared memory", size,
         static_cast<int>(start), bytes_.size());
  }
  const std::size_t words = is_split_.size();
  for (u32 offset = start; offset < start + size;) {
    const u32 word = offset / 4;
    if (size < 4 && !is_split_[word]) {
      for (int byte = 1; byte < 4; byte++) histories_[byte * words + word] = histories_[word];
      is_split_[word] = true;
    }
    History& history = histories_[offset % 4 * words + word];
    kind >= kWrite ? Write(history, offset, thread, kind) : Read(history, offset, thread, kind);
    offset += is_split_[word] ? 1 : 4;
    if (kind >= kWrite && size >= 4 && offset % 4 == 0) is_split_[word] = false;
  }
  return &bytes_[start];
}

void SharedMemory::CompleteAsyncWrite(u32 address, u32 size) {
  for (u32 word = (address - kSharedBase) / 4; size != 0; word++, size -= 4) {
    histories_[word].write_kind = kWrite;
    histories_[word].write_time = order_.Now();
  }
}

u32 CountBankConflicts(const std::array<u32, kWarpSize>& addresses, Mask lanes, u32 size) {
  // A pass serves 128 bytes: the whole warp at 4 bytes a lane, half of it at 8, a quarter at 16.
  const u32 unit = std::max(size, 4u);
  const int width = static_cast<int>(128 / unit), shift = std::countr_zero(unit);
  u32 conflicts = 0;
  for (int first = 0; first < kWarpSize; first += width) {
    u32 wanted[kWarpSize][kWarpSize];
    u8 counts[kWarpSize] = {}, passes = 1;
    for (const int lane : SetBits{static_cast<Mask>(lanes & LowBits(width) << first)}) {
      const u32 piece = addresses[lane] >> shift, bank = piece & (width - 1);
      u32* end = wanted[bank] + counts[bank];
      if (std::find(wanted[bank], end, piece) != end) continue;
      *end = piece;
      passes = std::max(passes, ++counts[bank]);
    }
    conflicts += passes - 1;
  }
  return conflicts;
}

}  // namespace software_device
