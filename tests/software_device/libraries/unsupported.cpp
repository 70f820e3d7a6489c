#include "libraries/unsupported.h"

#include "driver/state.h"

int software_device::Unsupported(const char* name, int status) {
  Call(name, [](Driver&) { Fail(kNotSupported, "the software device does not implement this function"); });
  return status;
}

UNSUPPORTED_CUDA(cuTensorMapEncodeTiled)
