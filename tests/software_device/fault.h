#pragma once

#include <stdexcept>
#include <string>

namespace software_device {

// The driver and the runtime give these errors the same numbers.
enum Status : int {
  kSuccess = 0,
  kInvalidValue = 1,
  kOutOfMemory = 2,
  kInvalidDevice = 101,
  kInvalidContext = 201,
  kNoBinaryForGpu = 209,
  kInvalidPtx = 218,
  kInvalidHandle = 400,
  kIllegalState = 401,
  kNotFound = 500,
  kIllegalAddress = 700,
  kLaunchTimeout = 702,
  kMisalignedAddress = 716,
  kLaunchFailed = 719,
  kNotSupported = 801,
  kCaptureUnsupported = 900,
  kCaptureInvalidated = 901,
  kCaptureImplicit = 906,
};

// Something that the device refuses, or that is undefined on a real one.
struct Fault : std::runtime_error {
  Fault(Status code, const std::string& message) : std::runtime_error(message), status(code) {}
  Status status;
};

[[noreturn]] void Fail(Status status, const char* format, ...) __attribute__((format(printf, 2, 3)));

}  // namespace software_device
