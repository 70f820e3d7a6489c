// Usage: host RUNTIME LIBRARY ops|provider MODEL INPUT DEPTH
// Runs a model on another platform's ONNX Runtime with our library. INPUT holds the floats of x[tokens, DEPTH]. Prints
// the first output's bytes in hexadecimal, or the runtime's error.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <vector>

#ifdef _WIN32
#include <windows.h>
#else
#include <dlfcn.h>
#endif

#include <onnxruntime_c_api.h>

namespace {

const OrtApi* api = nullptr;

void Require(bool condition, const char* problem) {
  if (condition) return;
  std::fprintf(stderr, "%s\n", problem);
  std::exit(1);
}

void Check(const OrtStatus* status) {
  Require(status == nullptr, status == nullptr ? "" : api->GetErrorMessage(status));
}

// The tests' paths are ASCII.
std::basic_string<ORTCHAR_T> Path(const char* text) { return {text, text + std::strlen(text)}; }

void LoadRuntime(const char* path) {
#ifdef _WIN32
  auto* entry = reinterpret_cast<void*>(GetProcAddress(LoadLibraryA(path), "OrtGetApiBase"));
#else
  void* entry = dlsym(dlopen(path, RTLD_NOW), "OrtGetApiBase");
#endif
  Require(entry != nullptr, "ONNX Runtime does not load.");
  api = reinterpret_cast<decltype(&OrtGetApiBase)>(entry)()->GetApi(ORT_API_VERSION);
}

void AppendProvider(OrtEnv* environment, OrtSessionOptions* options, const ORTCHAR_T* library) {
  const char* name = "ZipServExecutionProvider";
  Check(api->RegisterExecutionProviderLibrary(environment, name, library));
  const OrtEpDevice* const* devices = nullptr;
  size_t count = 0, at = 0;
  Check(api->GetEpDevices(environment, &devices, &count));
  while (at < count && std::strcmp(api->EpDevice_EpName(devices[at]), name) != 0) at++;
  Require(at < count, "The provider has no device.");
  Check(api->SessionOptionsAppendExecutionProvider_V2(options, environment, &devices[at], 1, nullptr, nullptr, 0));
  Check(api->AddSessionConfigEntry(options, "session.disable_cpu_ep_fallback", "1"));
}

std::vector<float> ReadFloats(const char* path) {
  std::FILE* file = std::fopen(path, "rb");
  Require(file != nullptr, "The input is missing.");
  std::vector<float> values(1 << 20);
  values.resize(std::fread(values.data(), sizeof(float), values.size(), file));
  std::fclose(file);
  return values;
}

void RunAndPrint(OrtSession* session, std::vector<float> x, int64_t depth) {
  OrtAllocator* allocator = nullptr;
  const OrtMemoryInfo* memory = nullptr;
  Check(api->GetAllocatorWithDefaultOptions(&allocator));
  Check(api->AllocatorGetInfo(allocator, &memory));
  const int64_t shape[] = {static_cast<int64_t>(x.size()) / depth, depth};
  OrtValue *input = nullptr, *output = nullptr;
  Check(api->CreateTensorWithDataAsOrtValue(memory, x.data(), x.size() * sizeof(float), shape, 2,
                                            ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT, &input));
  const char* input_name = "x";
  char* output_name = nullptr;
  Check(api->SessionGetOutputName(session, 0, allocator, &output_name));
  Check(api->Run(session, nullptr, &input_name, &input, 1, &output_name, 1, &output));
  void* bytes = nullptr;
  size_t size = 0;
  Check(api->GetTensorMutableData(output, &bytes));
  Check(api->GetTensorSizeInBytes(output, &size));
  for (size_t i = 0; i < size; i++) std::printf("%02X", static_cast<unsigned char*>(bytes)[i]);
  api->ReleaseValue(input);
  api->ReleaseValue(output);
}

}  // namespace

int main(int count, char** arguments) {
  Require(count == 7, "Usage: host RUNTIME LIBRARY ops|provider MODEL INPUT DEPTH");
  LoadRuntime(arguments[1]);
  OrtEnv* environment = nullptr;
  OrtSessionOptions* options = nullptr;
  OrtSession* session = nullptr;
  Check(api->CreateEnv(ORT_LOGGING_LEVEL_FATAL, "host", &environment));
  Check(api->CreateSessionOptions(&options));
  Check(api->SetIntraOpNumThreads(options, 2));
  if (std::strcmp(arguments[3], "provider") == 0) {
    AppendProvider(environment, options, Path(arguments[2]).c_str());
  } else {
    Check(api->RegisterCustomOpsLibrary_V2(options, Path(arguments[2]).c_str()));
  }
  Check(api->CreateSession(environment, Path(arguments[4]).c_str(), options, &session));
  // ONNX Runtime unloads the library with the options, which apps commonly release before the session.
  api->ReleaseSessionOptions(options);
  RunAndPrint(session, ReadFloats(arguments[5]), std::strtoll(arguments[6], nullptr, 10));
  api->ReleaseSession(session);
  api->ReleaseEnv(environment);
}
