// The only way in to ORT's headers: the library links to no runtime, and takes its API from whichever one loads it.
#pragma once

#define ORT_API_MANUAL_INIT
#include <onnxruntime_cxx_api.h>

#include <cstdint>
#include <exception>

namespace ortzip::ort {

// The oldest API that has all the custom ops need (ORT 1.18). Guard any later call with RuntimeVersion().
inline constexpr uint32_t kMinApiVersion = 18;

// Call first in each entry point. Returns null, or an error for a runtime older than `min_version`.
OrtStatus* InitApi(const OrtApiBase& base, uint32_t min_version = kMinApiVersion) noexcept;

// The minor version of the loading runtime, which is also its API version.
uint32_t RuntimeVersion() noexcept;

// Runs `body`, and turns an exception into a status: none may cross the C boundary.
template <class Body>
OrtStatus* Guarded(const Body& body) noexcept {
  try {
    body();
    return nullptr;
  } catch (const std::bad_alloc&) {
    return Ort::GetApi().CreateStatus(ORT_FAIL, "OrtZipServ ran out of memory. Use fewer tokens at a time.");
  } catch (const std::exception& error) {
    return Ort::GetApi().CreateStatus(ORT_FAIL, error.what());
  } catch (...) {
    return Ort::GetApi().CreateStatus(ORT_FAIL, "OrtZipServ met an unknown exception.");
  }
}

}  // namespace ortzip::ort
