#include "cuda/device.h"

#include <map>
#include <mutex>
#include <stdexcept>
#include <tuple>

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
  } else {
    // cuBLAS may not be called without its context, so the handle is abandoned.
    std::ignore = blas_.release();
  }
  driver_.cuDevicePrimaryCtxRelease(device_);
}

const Blas& Device::blas() const {
  if (!blas_) throw std::runtime_error(blas_error_);
  return *blas_;
}

void Device::CheckOnce(const std::function<void()>& check) const {
  const std::scoped_lock lock(check_mutex_);
  if (!is_checked_) check();
  is_checked_ = true;
}

void Device::Load(int ordinal) {
  driver_.Check(driver_.cuDeviceGet(&device_, ordinal), "finding the device");
  Identify(ordinal);

  // ORT uses the runtime API, whose memory and streams are in the primary context.
  driver_.Check(driver_.cuDevicePrimaryCtxRetain(&context_, device_), "opening the device");
  const CurrentContext current(context_);
  LoadModule();
  FindKernels();
  try {
    blas_ = std::make_unique<Blas>();
  } catch (const std::runtime_error& error) {
    blas_error_ = error.what();
  }
}

void Device::Identify(int ordinal) {
  constexpr const char* kQuerying = "querying the device";
  const auto query = [this](DeviceAttribute attribute) {
    int value = 0;
    driver_.Check(driver_.cuDeviceGetAttribute(&value, attribute, device_), kQuerying);
    return value;
  };
  // These only steer the plans, so a driver that withholds one must not cost the session.
  const auto hint = [this](DeviceAttribute attribute) {
    int value = 0;
    return driver_.cuDeviceGetAttribute(&value, attribute, device_) == 0 ? value : 0;
  };
  major_ = query(DeviceAttribute::kMajor);
  const int minor = query(DeviceAttribute::kMinor);
  const std::string capability = "compute capability " + std::to_string(major_) + "." + std::to_string(minor);
  if (major_ < 8) {
    throw std::runtime_error("CUDA device " + std::to_string(ordinal) + " has " + capability +
                             ", but the kernels need 8.0 (Ampere) or later. Use the CPU provider, or run the model "
                             "that 'ortzip restore' gives back.");
  }
  std::array<char, 256> name{};
  int version = 0;
  driver_.Check(driver_.cuDeviceGetName(name.data(), static_cast<int>(name.size()) - 1, device_), kQuerying);
  driver_.Check(driver_.cuDriverGetVersion(&version), kQuerying);
  description_ = name.data() + (" (" + capability) + ", a driver for CUDA " + std::to_string(version / 1000) + "." +
                 std::to_string(version % 1000 / 10) + ")";
  limits_ = DeviceLimits::Of({name.data(), major_, minor, query(DeviceAttribute::kSmCount),
                              query(DeviceAttribute::kSharedBytesPerSm), hint(DeviceAttribute::kClockKhz),
                              hint(DeviceAttribute::kMemoryClockKhz), hint(DeviceAttribute::kBusBits),
                              hint(DeviceAttribute::kL2Bytes)});
  fused_tokens_ = FusedTokenLimit(limits_);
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
  for (size_t type = 0; type < kernels_.size(); type++) {
    const std::string name = NameOf(static_cast<ElementType>(type));
    Kernels& kernels = kernels_[type];
    kernels.finish = {Find("Finish" + name)};
    kernels.decompress = {Find("Decompress" + name)};
    kernels.gather = {Find("Gather" + name)};
    if (static_cast<ElementType>(type) == ElementType::kFloat32) continue;
    kernels.route = {Find("Route" + name)};
    kernels.activate = {Find("Activate" + name)};
    kernels.combine = {Find("Combine" + name)};
    for (size_t i = 0; i < kFusedVariants.size(); i++) {
      kernels.fused[i] = {FindVariant("Fused" + name, kFusedVariants[i])};
      if (i < kExpertVariants) kernels.experts[i] = {FindVariant("Experts" + name, kFusedVariants[i])};
    }
  }
  pad_ = {Find("PadActivations")};
  sort_ = {Find("SortPairs")};
}

Function Device::FindVariant(const std::string& name, const FusedVariant& variant) const {
  const Function function = Find(name + "x" + std::to_string(variant.groups));
  // The most that any plan asks for. Over 48 KB takes this opt-in.
  driver_.Check(
      driver_.cuFuncSetAttribute(function, FunctionAttribute::kMaxDynamicSharedBytes, kMaxStages * variant.stage_bytes),
      "reserving shared memory");
  return function;
}

Function Device::Find(const std::string& name) const {
  Function function = nullptr;
  driver_.Check(driver_.cuModuleGetFunction(&function, module_, name.c_str()), ("loading the kernel " + name).c_str());
  return function;
}

}  // namespace ortzip::cuda
