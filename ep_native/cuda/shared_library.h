#pragma once

#include <initializer_list>

namespace ortzip::cuda {

// One of NVIDIA's libraries, loaded at run time so that ours also loads where they are missing. Never unloaded.
class SharedLibrary {
 public:
  // Takes the first of `names` that the process has loaded, or else the first that loads. Throws `if_missing` as a
  // std::runtime_error.
  SharedLibrary(std::initializer_list<const char*> names, const char* if_missing);

  // Throws std::runtime_error for a name that the library does not export.
  template <class Function>
  void Bind(Function*& function, const char* name) const {
    function = reinterpret_cast<Function*>(Find(name));
  }

 private:
  void* Find(const char* name) const;

  void* handle_ = nullptr;
  const char* name_ = nullptr;
};

}  // namespace ortzip::cuda
