#pragma once

#include <functional>
#include <string>

#include "format/path.h"
#include "ort/api.h"

namespace ortzip::ort {

// The session config entries of docs/operators.md.
struct Settings {
  format::Path path = format::Path::kAuto;
  std::string cpu_isa = "auto";
  bool bf16_activations = false;

  // `find` gives an entry's value, or an empty string. Throws std::invalid_argument for a value that is not known.
  static Settings Read(const std::function<std::string(const char* key)>& find);
  static Settings Read(Ort::ConstKernelInfo info);
};

// A session config entry's value. Empty if it is not set, and before ORT 1.24, which shows a kernel none.
std::string FindConfigEntry(Ort::ConstKernelInfo info, const char* key);

}  // namespace ortzip::ort
