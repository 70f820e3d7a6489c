#include "driver/state.h"

#include <mutex>
#include <utility>

namespace software_device {

// Never destroyed: libraries release their resources from static destructors.
Driver& TheDriver() {
  static auto* driver = new Driver;
  return *driver;
}

// Nor is this, for the same reason: the main thread's thread-local objects go before the static ones.
ThreadState& ThisThread() {
  thread_local auto* state = new ThreadState;
  return *state;
}

int Call(const char* name, const std::function<void(Driver&)>& body) {
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  try {
    if (TheDriver().failing_function == name) {
      TheDriver().failing_function.clear();
      return kInvalidContext;
    }
    body(TheDriver());
    return kSuccess;
  } catch (const std::exception& error) {
    TheDriver().faults.append(name).append(": ").append(error.what()).append("\n");
    const auto* fault = dynamic_cast<const Fault*>(&error);
    return fault != nullptr ? fault->status : kLaunchFailed;
  }
}

void softwareDeviceConfigure(int device_count, int major, int minor, int multiprocessors) {
  Call(__func__, [&](Driver& driver) { driver.hardware = {device_count, 10 * major + minor, multiprocessors}; });
}

void softwareDeviceMiscompile(const char* kernel, const char* from, const char* to) {
  Call(__func__, [&](Driver& driver) { driver.miscompilation = {kernel, from, to}; });
}

void softwareDeviceFailNext(const char* function) {
  Call(__func__, [&](Driver& driver) { driver.failing_function = function; });
}

const char* softwareDeviceTakeFaults() {
  thread_local std::string text;
  Call(__func__, [](Driver& driver) { text = std::exchange(driver.faults, {}); });
  return text.c_str();
}

const char* softwareDeviceTakeActivity() {
  thread_local std::string text;
  Call(__func__, [](Driver& driver) { text = std::exchange(driver.activity, {}).ToJson(); });
  return text.c_str();
}

}  // namespace software_device
