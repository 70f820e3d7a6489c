// Modules, functions and launches.
#include <cstdio>

#include "driver/state.h"

namespace software_device {
namespace {

std::string Miscompile(std::string text, const Miscompilation& edit) {
  if (edit.kernel.empty()) return text;
  const std::size_t start = text.find(".entry " + edit.kernel + "(");
  std::size_t at = text.find(edit.from, start);
  const auto is_in_kernel = [&] { return at < text.find(".entry ", start + 1); };
  if (!is_in_kernel()) Fail(kNotFound, "there is no kernel %s with '%s'", edit.kernel.c_str(), edit.from.c_str());
  for (; is_in_kernel(); at = text.find(edit.from, at + edit.to.size())) text.replace(at, edit.from.size(), edit.to);
  return text;
}

Module* LoadModule(Driver& driver, const char* image) {
  const std::string text = Miscompile(image, driver.miscompilation);
  Context& context = CurrentContext();
  RefuseUnderCapture();
  Module loaded;
  auto kernels =
      ParseModule(text, driver.hardware.architecture, [&](std::string_view name, const std::vector<u8>& bytes) {
        Allocation& allocation = driver.memory.Allocate(bytes.size(), context.device);
        allocation.bytes = bytes;
        return loaded.variables[std::string(name)] = allocation.address;
      });
  for (Kernel& kernel : kernels) {
    const u32 default_limit = Hardware::kDefaultSharedBytes - kernel.static_shared_bytes;
    Function* function = driver.functions.Add({&context, std::move(kernel), default_limit});
    loaded.functions[function->kernel.name] = function;
  }
  driver.activity.module_loads++;
  return driver.modules.Add(std::move(loaded));
}

void CheckConfiguration(const Launch& launch, const Function& function) {
  const auto [grid, block] = std::pair(launch.grid, launch.block);
  if (grid.x == 0 || grid.y == 0 || grid.z == 0 || grid.x > INT32_MAX || grid.y > 65535 || grid.z > 65535) {
    Fail(kInvalidValue, "a grid of %u x %u x %u blocks is out of range", grid.x, grid.y, grid.z);
  }
  const Kernel& kernel = function.kernel;
  if (block.Volume() == 0 || block.x > 1024 || block.y > 1024 || block.z > 64 || block.Volume() > kernel.max_threads ||
      block != kernel.required_block.value_or(block)) {
    Fail(kInvalidValue, "%s cannot have a block of %u x %u x %u threads", kernel.name.c_str(), block.x, block.y,
         block.z);
  }
  if (launch.dynamic_shared_bytes > function.max_dynamic_shared_bytes) {
    Fail(kInvalidValue, "%u bytes of dynamic shared memory are over the limit of %u that %s has without opt-in",
         launch.dynamic_shared_bytes, function.max_dynamic_shared_bytes, kernel.name.c_str());
  }
}

// Arguments come as one pointer each, or in `extra` as one packed buffer.
std::vector<u8> PackArguments(const Kernel& kernel, void** arguments, void** extra) {
  enum : u64 { kBufferPointer = 1, kBufferSize = 2 };
  std::vector<u8> packed(kernel.parameter_bytes);
  if (extra != nullptr) {
    std::map<u64, void*> options;
    for (; *extra != nullptr; extra += 2) options[reinterpret_cast<u64>(extra[0])] = extra[1];
    if (arguments != nullptr || Out(static_cast<std::size_t*>(options[kBufferSize])) < packed.size()) {
      Fail(kInvalidValue, "the arguments are given twice, or their buffer is too short");
    }
    std::copy_n(&Out(static_cast<u8*>(options[kBufferPointer])), packed.size(), packed.begin());
    return packed;
  }
  for (const auto& [offset, size] : kernel.parameters) {
    std::copy_n(&Out(static_cast<u8*>(Out(arguments++))), size, packed.begin() + offset);
  }
  return packed;
}

}  // namespace

int cuModuleLoadData(Module** module, const void* image) {
  return cuModuleLoadDataEx(module, image, 0, nullptr, nullptr);
}

int cuModuleLoadDataEx(Module** module, const void* image, unsigned count, const int* options, void** values) {
  enum { kErrorLog = 5, kErrorLogSize = 6 };
  return Call(__func__, [&](Driver& driver) {
    try {
      Out(module) = LoadModule(driver, &Out(static_cast<const char*>(image)));
    } catch (const Fault& fault) {
      std::map<int, void*> given;
      for (unsigned i = 0; i < count; i++) given[options[i]] = values[i];
      if (auto* log = static_cast<char*>(given[kErrorLog])) {
        std::snprintf(log, reinterpret_cast<u64>(given[kErrorLogSize]), "%s", fault.what());
      }
      throw;
    }
  });
}

int cuModuleUnload(Module* module) {
  return Call(__func__, [&](Driver& driver) {
    RefuseUnderCapture();
    for (const auto& [name, function] : driver.modules[module].functions) driver.functions.Remove(function);
    for (const auto& [name, address] : module->variables) driver.memory.Free(address);
    driver.modules.Remove(module);
  });
}

int cuModuleGetFunction(Function** function, Module* module, const char* name) {
  return Call(__func__, [&](Driver& driver) {
    if (!driver.modules[module].functions.contains(&Out(name))) Fail(kNotFound, "there is no kernel %s", name);
    Out(function) = module->functions[name];
  });
}

int cuModuleGetGlobal_v2(u64* address, std::size_t* size, Module* module, const char* name) {
  return Call(__func__, [&](Driver& driver) {
    if (!driver.modules[module].variables.contains(&Out(name))) Fail(kNotFound, "there is no variable %s", name);
    const Allocation& variable = Out(driver.memory.Find(module->variables[name]));
    if (address != nullptr) *address = variable.address;
    if (size != nullptr) *size = variable.size;
  });
}

int cuFuncGetAttribute(int* value, int attribute, Function* function) {
  return Call(__func__, [&](Driver& driver) {
    const Kernel& kernel = driver.functions[function].kernel;
    const std::map<int, u64> attributes = {{0, kernel.max_threads},
                                           {1, kernel.static_shared_bytes},
                                           {3, kernel.local_bytes},
                                           {kMaxDynamicSharedAttribute, function->max_dynamic_shared_bytes}};
    if (!attributes.contains(attribute)) Fail(kNotSupported, "unknown function attribute %d", attribute);
    Out(value) = static_cast<int>(attributes.at(attribute));
  });
}

int cuFuncSetAttribute(Function* function, int attribute, int value) {
  constexpr int kPreferredCarveout = 9;
  return Call(__func__, [&](Driver& driver) {
    const u32 limit = driver.hardware.MaxSharedBytes() - driver.functions[function].kernel.static_shared_bytes;
    if (attribute == kPreferredCarveout && value >= -1 && value <= 100) return;
    if (attribute != kMaxDynamicSharedAttribute) Fail(kInvalidValue, "cannot set attribute %d to %d", attribute, value);
    if (static_cast<u32>(value) > limit) {
      Fail(kInvalidValue, "%d bytes of dynamic shared memory are over the device's limit of %u", value, limit);
    }
    function->max_dynamic_shared_bytes = value;
  });
}

int cuLaunchKernel(Function* function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                   unsigned block_y, unsigned block_z, unsigned shared_bytes, Stream* handle, void** parameters,
                   void** extra) {
  return Call(__func__, [&](Driver& driver) {
    Stream& stream = ResolveStream(handle);
    const Kernel& kernel = driver.functions[function].kernel;
    if (function->context != &CurrentContext()) Fail(kInvalidHandle, "the kernel's context is not the current one");
    if (function->context != stream.context) Fail(kInvalidHandle, "wrong stream: it is another context's");
    const Launch launch{&kernel,
                        {grid_x, grid_y, grid_z},
                        {block_x, block_y, block_z},
                        shared_bytes,
                        PackArguments(kernel, parameters, extra)};
    CheckConfiguration(launch, *function);
    Submit(stream, [&driver, function, launch](MemoryView& memory) {
      if (!driver.functions.live.contains(function)) Fail(kInvalidHandle, "the graph's module has been unloaded");
      driver.activity.AddLaunch(launch, RunKernel(launch, memory), memory);
    });
  });
}

}  // namespace software_device
