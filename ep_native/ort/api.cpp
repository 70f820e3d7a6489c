#include "ort/api.h"

#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace ortzip::ort {
namespace {

// Asking GetApi for a version that is too new would print to stderr, so the version is read from its string.
uint32_t ParseVersion(const char* version) noexcept {
  if (std::strncmp(version, "1.", 2) != 0) return ORT_API_VERSION;
  return static_cast<uint32_t>(std::strtoul(version + 2, nullptr, 10));
}

// ORT's C++ wrappers read every tensor through GetTensorData, which came with 1.23. For an older runtime, this is the
// part of its table that kMinApiVersion promises, with the older function in that place.
const OrtApi* WithTensorData(const OrtApi* api) noexcept {
  static OrtApi completed{};
  std::memcpy(&completed, api, offsetof(OrtApi, CreateLoraAdapter));  // the first function after version 18
  completed.GetTensorData = [](const OrtValue* value, const void** data) noexcept {
    return completed.GetTensorMutableData(const_cast<OrtValue*>(value), const_cast<void**>(data));
  };
  return &completed;
}

uint32_t runtime_version = 0;

}  // namespace

OrtStatus* InitApi(const OrtApiBase& base, uint32_t min_version) noexcept {
  const uint32_t version = ParseVersion(base.GetVersionString());
  if (version < min_version) {
    char message[160];
    std::snprintf(message, sizeof message,
                  "OrtZipServ needs ONNX Runtime 1.%u or later for this, not %s. Update Microsoft.ML.OnnxRuntime.",
                  min_version, base.GetVersionString());
    return base.GetApi(1)->CreateStatus(ORT_FAIL, message);
  }
  // Once only: another session may be running. Every version of the table is the runtime's whole table.
  [[maybe_unused]] static const bool done = [&] {
    const OrtApi* api = base.GetApi(kMinApiVersion);
    Ort::InitApi(version < 23 ? WithTensorData(api) : api);
    runtime_version = version;
    return true;
  }();
  return nullptr;
}

uint32_t RuntimeVersion() noexcept { return runtime_version; }

}  // namespace ortzip::ort
