#include "cuda/shared_library.h"

#include <stdexcept>
#include <string>

#ifdef _WIN32
#include <windows.h>
#else
#include <dlfcn.h>
#endif

namespace ortzip::cuda {
namespace {

#ifdef _WIN32
// The toolkit's folder is on PATH, which only the standard search order has.
void* Open(const char* name, bool may_load) {
  return may_load || GetModuleHandleA(name) != nullptr ? LoadLibraryA(name) : nullptr;
}
void* Symbol(void* library, const char* name) {
  return reinterpret_cast<void*>(GetProcAddress(static_cast<HMODULE>(library), name));
}
#else
void* Open(const char* name, bool may_load) { return dlopen(name, may_load ? RTLD_NOW : RTLD_NOW | RTLD_NOLOAD); }
void* Symbol(void* library, const char* name) { return dlsym(library, name); }
#endif

}  // namespace

SharedLibrary::SharedLibrary(std::initializer_list<const char*> names, const char* if_missing) {
  // ORT's CUDA provider has usually loaded one already, and a second version would cost hundreds of megabytes.
  for (const bool may_load : {false, true}) {
    for (const char* name : names) {
      handle_ = Open(name, may_load);
      name_ = name;
      if (handle_ != nullptr) return;
    }
  }
  throw std::runtime_error(if_missing);
}

void* SharedLibrary::Find(const char* name) const {
  void* symbol = Symbol(handle_, name);
  if (symbol == nullptr)
    throw std::runtime_error(std::string(name_) + " has no " + name + ". Install a newer version.");
  return symbol;
}

}  // namespace ortzip::cuda
