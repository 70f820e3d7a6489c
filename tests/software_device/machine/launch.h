#pragma once

#include <vector>

#include "machine/global_memory.h"
#include "ptx/program.h"

namespace software_device {

struct Counts {
  u64 warp_instructions = 0;
  u64 thread_instructions = 0;
  u64 mma_instructions = 0;
  u64 global_bytes_read = 0;
  u64 global_bytes_written = 0;
  u64 bank_conflicts = 0;
  u64 local_bytes_accessed = 0;
};

struct LaunchCounts {
  Counts main_loop, elsewhere;
};

struct Launch {
  const Kernel* kernel = nullptr;
  Dim3 grid, block;
  u32 dynamic_shared_bytes = 0;
  std::vector<u8> parameters;

  u32 SharedBytes() const { return kernel->static_shared_bytes + dynamic_shared_bytes; }
};

// Runs the blocks one after another. Throws a Fault that names the kernel, line, block and thread.
LaunchCounts RunKernel(const Launch& launch, MemoryView& memory);

}  // namespace software_device
