#include "cuda/device.h"

#include <map>
#include <mutex>
#include <stdexcept>

#include "cuda/embedded_ptx.h"

namespace ortzip::cuda {

std::shared_ptr<const Device> Device::Open(int ordinal) {
  if (kEmbeddedPtx[0] == '\0') {
    throw std::runtime_error(
        "this build of OrtZipServ has no CUDA kernels. Use the NuGet package, or build it with clang or nvcc "
        "installed.");
  }
  static std::mutex mutex;
  static std::map<int, std::weak_ptr<const Device>> devices;
  const std::scoped_lock lock(mutex);
  if (std::shared_ptr<const Device> open = devices[ordinal].lock()) return open;
  // In two steps, so that the destructor releases what a failed Load had taken.
  const std::shared_ptr<Device> device(new Device);
  device->Load(ordinal);
  devices[ordinal] = device;
  return device;
}

Device::~Device() {
  // These fail only once the driver is shutting down or the context is broken, and then there is nothing to free.
  if (context_ == nullptr) return;
  if (driver_.cuCtxPushCurrent(context_) == 0) {
    blas_.reset();
    if (module_ != nullptr) driver_.cuModuleUnload(module_);
    driver_.cuCtxPopCurrent(&context_);
  }
  driver_.cuDevicePrimaryCtxRelease(device_);
}

const Blas& Device::blas() const {
  if (!blas_) throw std::runtime_error(blas_error_);
  return *blas_;
}

void Device::Load(int ordinal) {
  driver_.Check(driver_.cuDeviceGet(&device_, ordinal), "finding the device");
  const auto query = [this](DeviceAttribute attribute) {
    int value = 0;
    driver_.Check(driver_.cuDeviceGetAttribute(&value, attribute, device_), "querying the device");
    return value;
  };
  major_ = query(DeviceAttribute::kMajor);
  if (major_ < 8) {
    throw std::runtime_error("CUDA device " + std::to_string(ordinal) + " has compute capability " +
                             std::to_string(major_) + "." + std::to_string(query(DeviceAttribute::kMinor)) +
                             ", but the kernels need 8.0 (Ampere) or later. Use the CPU provider, or run the model "
                             "that 'ortzip restore' gives back.");
  }
  limits_ = {query(DeviceAttribute::kSmCount), query(DeviceAttribute::kSharedBytesPerSm)};

  // ORT uses the runtime API, whose memory and streams are in the primary context.
  driver_.Check(driver_.cuDevicePrimaryCtxRetain(&context_, device_), "opening the device");
  const CurrentContext current(context_);
  LoadModule();
  FindKernels();
  try {
    blas_.emplace();
  } catch (const std::runtime_error& error) {
    blas_error_ = error.what();
  }
}

void Device::LoadModule() {
  std::array<char, 1024> log{};
  JitOption options[] = {JitOption::kErrorLog, JitOption::kErrorLogBytes};
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the driver takes a number in the pointer's place
  void* values[] = {log.data(), reinterpret_cast<void*>(log.size() - 1)};
  const int result = driver_.cuModuleLoadDataEx(&module_, kEmbeddedPtx, 2, options, values);
  const std::string remarks = log[0] == '\0' ? "" : std::string(": ") + log.data();
  driver_.Check(result, ("the driver compiled our PTX" + remarks).c_str());
}

void Device::FindKernels() {
  constexpr const char* kTypeNames[] = {"BFloat16", "Float16", "Float32"};
  for (size_t type = 0; type < kernels_.size(); type++) {
    const std::string name = kTypeNames[type];
    Kernels& kernels = kernels_[type];
    kernels.finish = {Find("Finish" + name)};
    kernels.decompress = {Find("Decompress" + name)};
    kernels.gather = {Find("Gather" + name)};
    if (static_cast<ElementType>(type) == ElementType::kFloat32) continue;
    for (size_t i = 0; i < kFusedVariants.size(); i++) {
      const Function fused = Find("Fused" + name + "x" + std::to_string(kFusedVariants[i].groups));
      // The most that any plan asks for. Over 48 KB takes this opt-in.
      driver_.Check(driver_.cuFuncSetAttribute(fused, FunctionAttribute::kMaxDynamicSharedBytes,
                                               kMaxStages * kFusedVariants[i].stage_bytes),
                    "reserving shared memory");
      kernels.fused[i] = {fused};
    }
  }
  pad_ = {Find("PadActivations")};
}

Function Device::Find(const std::string& name) const {
  Function function = nullptr;
  driver_.Check(driver_.cuModuleGetFunction(&function, module_, name.c_str()), ("loading the kernel " + name).c_str());
  return function;
}

}  // namespace ortzip::cuda
