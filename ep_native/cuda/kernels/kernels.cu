// The module's entry points. cuda/device.cpp finds them by these names.
#include "cuda/kernels/decompress.cuh"
#include "cuda/kernels/edges.cuh"
#include "cuda/kernels/experts.cuh"
#include "cuda/kernels/fused.cuh"
#include "cuda/kernels/gather.cuh"
#include "cuda/kernels/routing.cuh"

using namespace ortzip::cuda;

extern SHARED Words<4> stages[];

#define FUSED(T, groups)                                                                  \
  KERNEL(kFusedBlocksPerSm<groups>) void Fused##T##x##groups(const FusedArguments call) { \
    Fused<T, groups>(call, reinterpret_cast<const u8*>(stages));                          \
  }

#define EXPERTS(T, groups)                                                                   \
  KERNEL(kFusedBlocksPerSm<groups>) void Experts##T##x##groups(const ExpertArguments call) { \
    MultiplyExperts<T, groups>(call, reinterpret_cast<const u8*>(stages));                   \
  }

#define FUSED_KERNELS(T) FUSED(T, 1) FUSED(T, 2) FUSED(T, 4) FUSED(T, 6) FUSED(T, 8)
#define EXPERT_KERNELS(T) EXPERTS(T, 1) EXPERTS(T, 2) EXPERTS(T, 4) EXPERTS(T, 6)

#define MOE_KERNELS(T)                                                            \
  KERNEL(4) void Route##T(const RouteArguments call) { Route<T>(call); }          \
  KERNEL(4) void Activate##T(const ActivateArguments call) { Activate<T>(call); } \
  KERNEL(4) void Combine##T(const CombineArguments call) { Combine<T>(call); }

#define HALF_KERNELS(T) FUSED_KERNELS(T) EXPERT_KERNELS(T) MOE_KERNELS(T)

#define KERNELS(T)                                                                      \
  KERNEL(4) void Finish##T(const FinishArguments call) { Finish<T>(call); }             \
  KERNEL(4) void Decompress##T(const DecompressArguments call) { Decompress<T>(call); } \
  KERNEL(4) void Gather##T(const GatherArguments call) { Gather<T>(call); }

HALF_KERNELS(BFloat16)
HALF_KERNELS(Float16)
KERNELS(BFloat16)
KERNELS(Float16)
KERNELS(Float32)
KERNEL(4) void PadActivations(const PadArguments call) { Pad(call); }
KERNEL(4) void SortPairs(const SortArguments call) { Sort(call); }
