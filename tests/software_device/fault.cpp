#include "fault.h"

#include <cstdarg>
#include <cstdio>

namespace software_device {

void Fail(Status status, const char* format, ...) {
  char message[1024];
  va_list arguments;
  va_start(arguments, format);
  std::vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  throw Fault(status, message);
}

}  // namespace software_device
