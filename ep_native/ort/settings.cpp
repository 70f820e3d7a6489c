#include "ort/settings.h"

#include <stdexcept>

namespace ortzip::ort {

std::string FindConfigEntry(Ort::ConstKernelInfo info, const char* key) {
  if (RuntimeVersion() < 24) return {};
  const Ort::KeyValuePairs entries = info.GetConfigEntries();
  const char* value = entries.GetValue(key);
  return value == nullptr ? "" : value;
}

Settings Settings::Read(const std::function<std::string(const char* key)>& find) {
  Settings settings;
  const std::string path = find("ortzipserv.path");
  if (path == "fused") {
    settings.path = format::Path::kFused;
  } else if (path == "decoupled") {
    settings.path = format::Path::kDecoupled;
  } else if (!path.empty() && path != "auto") {
    throw std::invalid_argument("ortzipserv.path is '" + path + "'. Choose one of: auto, fused, decoupled.");
  }
  if (const std::string isa = find("ortzipserv.cpu_isa"); !isa.empty()) settings.cpu_isa = isa;
  const std::string activations = find("ortzipserv.cpu_activations");
  if (!activations.empty() && activations != "fp32" && activations != "bf16") {
    throw std::invalid_argument("ortzipserv.cpu_activations is '" + activations + "'. Choose one of: fp32, bf16.");
  }
  settings.bf16_activations = activations == "bf16";
  return settings;
}

Settings Settings::Read(Ort::ConstKernelInfo info) {
  return Read([info](const char* key) { return FindConfigEntry(info, key); });
}

}  // namespace ortzip::ort
