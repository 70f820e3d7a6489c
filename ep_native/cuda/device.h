#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <string>

#include "cuda/blas.h"
#include "cuda/driver.h"
#include "cuda/element_type.h"
#include "cuda/moe_arguments.h"
#include "cuda/plan.h"

namespace ortzip::cuda {

// A kernel that takes these arguments.
template <class Arguments>
struct Kernel {
  Function function = nullptr;
};

// The kernels for one element type.
struct Kernels {
  Kernel<FinishArguments> finish;
  Kernel<DecompressArguments> decompress;
  Kernel<GatherArguments> gather;

  // For the 16-bit types.
  std::array<Kernel<FusedArguments>, kFusedVariants.size()> fused;
  std::array<Kernel<ExpertArguments>, kExpertVariants> experts;
  Kernel<RouteArguments> route;
  Kernel<ActivateArguments> activate;
  Kernel<CombineArguments> combine;
};

struct Grid {
  static constexpr int64_t kMaxWidth = 0x7FFFFFFF, kMaxHeight = 0xFFFF;
  int64_t width, height = 1;
};

// A GPU with our kernels loaded. All that allocates or blocks happens here, once, so that calls can be captured.
class Device {
 public:
  // Shared by all who use that GPU, and unloaded after the last. Throws std::runtime_error with the cause and the cure.
  static std::shared_ptr<const Device> Open(int ordinal);

  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device();

  Context context() const { return context_; }
  // The GPU and its driver, for a bug report.
  const std::string& description() const { return description_; }
  const DeviceLimits& limits() const { return limits_; }
  int fused_tokens() const { return fused_tokens_; }
  const Kernels& kernels(ElementType type) const { return kernels_[static_cast<size_t>(type)]; }
  Kernel<PadArguments> pad() const { return pad_; }
  Kernel<SortArguments> sort() const { return sort_; }

  // Throws if cuBLAS could not be loaded, which matters only to the decoupled path.
  const Blas& blas() const;
  // As NVIDIA recommends for the architecture.
  size_t blas_workspace_bytes() const { return size_t{major_ >= 9 ? 32U : 4U} << 20; }

  // Calls `check`, unless an earlier one has returned without throwing.
  void CheckOnce(const std::function<void()>& check) const;

 private:
  Device() = default;
  void Load(int ordinal);
  void Identify(int ordinal);
  void LoadModule();
  void FindKernels();
  Function Find(const std::string& name) const;
  Function FindVariant(const std::string& name, const FusedVariant& variant) const;

  const Driver& driver_ = Driver::Get();
  int device_ = 0, major_ = 0, fused_tokens_ = 0;
  std::string description_;
  DeviceLimits limits_{};
  Context context_ = nullptr;
  Module module_ = nullptr;
  std::array<Kernels, 3> kernels_;
  Kernel<PadArguments> pad_;
  Kernel<SortArguments> sort_;
  std::unique_ptr<Blas> blas_;
  std::string blas_error_;
  mutable std::mutex check_mutex_;
  mutable bool is_checked_ = false;
};

// Launches blocks of kBlockThreads. The device's context must be current.
template <class Arguments>
void Launch(Kernel<Arguments> kernel, Grid grid, Stream stream, Arguments arguments, int shared_bytes = 0) {
  const Driver& driver = Driver::Get();
  void* parameters[] = {&arguments};
  driver.Check(
      driver.cuLaunchKernel(kernel.function, static_cast<unsigned>(grid.width), static_cast<unsigned>(grid.height), 1,
                            kBlockThreads, 1, 1, static_cast<unsigned>(shared_bytes), stream, parameters, nullptr),
      "launching a kernel");
}

}  // namespace ortzip::cuda
