// The generic address space. No address in it is valid on the host, so host code that follows a device pointer crashes.
#pragma once

#include "ptx/program.h"

namespace software_device {

constexpr u64 kWindowsBase = u64{1} << 48;
constexpr u64 kDeviceMemoryBase = u64{1} << 49;

constexpr bool IsInDeviceMemory(Space space) { return space == Space::kGlobal || space == Space::kConstant; }

// Where a state space's address 0 lies. Shared, local and parameter space each have a 4 GiB window.
constexpr u64 GenericBase(Space space) {
  return space == Space::kGeneric || IsInDeviceMemory(space) ? 0 : kWindowsBase + (static_cast<u64>(space) << 32);
}

constexpr Space SpaceOf(u64 generic) {
  for (const Space space : {Space::kShared, Space::kLocal, Space::kParameter}) {
    if (generic >> 32 == GenericBase(space) >> 32) return space;
  }
  return Space::kGlobal;
}

}  // namespace software_device
