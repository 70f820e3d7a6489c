#pragma once

#include <map>
#include <string>

#include "machine/launch.h"

namespace software_device {

// What the device has done since a test last asked.
struct Activity {
  u64 allocations = 0, frees = 0, synchronizations = 0, module_loads = 0, graph_launches = 0, gemms = 0,
      blas_destroys = 0;
  std::string launches;  // JSON objects, separated by commas

  void AddLaunch(const Launch& launch, const LaunchCounts& counts, MemoryView& memory);
  std::string ToJson() const;
};

}  // namespace software_device
