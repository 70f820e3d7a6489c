#include "cuda/shared_library.h"

#include <algorithm>
#include <cstring>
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
// Windows' standard search includes the working directory, where anyone may have left a file of that name. This takes
// the app's folder and System32, and then the absolute folders on PATH, where the toolkit is.
void* Open(const char* name, bool may_load) {
  const std::wstring file(name, name + std::strlen(name));
  HMODULE library = nullptr;
  if (!may_load) return GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_PIN, file.c_str(), &library) ? library : nullptr;

  library = LoadLibraryExW(file.c_str(), nullptr, LOAD_LIBRARY_SEARCH_DEFAULT_DIRS);
  std::wstring folders(GetEnvironmentVariableW(L"PATH", nullptr, 0), L'\0');
  folders.resize(GetEnvironmentVariableW(L"PATH", folders.data(), static_cast<DWORD>(folders.size())));
  std::erase(folders, L'"');
  std::replace(folders.begin(), folders.end(), L'/', L'\\');
  for (size_t start = 0, end = 0; library == nullptr && start < folders.size(); start = end + 1) {
    end = std::min(folders.find(L';', start), folders.size());
    const std::wstring folder = folders.substr(start, end - start);
    if (folder.find(L":\\") != 1 && !folder.starts_with(L"\\\\")) continue;
    library = LoadLibraryExW((folder + (folder.ends_with(L'\\') ? L"" : L"\\") + file).c_str(), nullptr,
                             LOAD_LIBRARY_SEARCH_DEFAULT_DIRS | LOAD_LIBRARY_SEARCH_DLL_LOAD_DIR);
  }
  return library;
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
