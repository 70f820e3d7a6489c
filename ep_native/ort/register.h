#pragma once

#include "ort/api.h"

#ifdef _WIN32
#define ORTZIP_EXPORT extern "C" __declspec(dllexport)
#else
#define ORTZIP_EXPORT extern "C" __attribute__((visibility("default")))
#endif

namespace ortzip::ort {

// Our operators, on every provider. Lives as long as the process, since it must outlive every session.
OrtCustomOpDomain* Domain();

}  // namespace ortzip::ort
