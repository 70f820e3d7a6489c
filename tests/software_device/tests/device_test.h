#pragma once

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "driver/api.h"
#include "fault.h"

namespace software_device {

// Drives the device through the driver API alone.
class DeviceTest : public testing::Test {
 protected:
  void SetUp() override {
    softwareDeviceConfigure(2, 8, 0, 108);
    cuCtxCreate_v2(&context_, 0, 0);
    softwareDeviceTakeActivity();
  }

  void TearDown() override {
    cuCtxDestroy_v2(context_);
    EXPECT_STREQ(softwareDeviceTakeFaults(), "");
  }

  // A kernel `test` around `body`. On entry t is the thread's index, `in` and `out` are the parameters, `mine` is the
  // thread's word of `out`, and s is the address of 1 KiB of shared memory.
  static std::string Ptx(const std::string& body, const std::string& target = ".version 7.8\n.target sm_80") {
    return target + R"(
      .address_size 64
      .extern .shared .align 16 .b8 dynamic[];
      .visible .entry test(.param .u64 out_parameter, .param .u64 in_parameter) {
        .shared .align 16 .b8 tile[1024];
        .reg .b32 t, s, r<16>; .reg .b64 in, out, mine, d<4>; .reg .b16 h<4>; .reg .f32 f<4>; .reg .pred p, q;
        ld.param.u64 out, [out_parameter]; ld.param.u64 in, [in_parameter];
        mov.u32 t, %tid.x; mov.u32 s, tile; mad.wide.u32 mine, t, 4, out;
        )" +
           body + "\n}";
  }

  static Function* Load(const std::string& ptx) {
    Module* module = nullptr;
    Function* function = nullptr;
    if (cuModuleLoadData(&module, ptx.c_str()) == kSuccess) cuModuleGetFunction(&function, module, "test");
    return function;
  }

  static int Launch(Function* function, unsigned threads, u64 out, u64 in = 0, Stream* stream = nullptr,
                    unsigned shared = 0, unsigned blocks = 1) {
    void* arguments[] = {&out, &in};
    return cuLaunchKernel(function, blocks, 1, 1, threads, 1, 1, shared, stream, arguments, nullptr);
  }

  template <class T>
  static u64 Upload(const std::vector<T>& values) {
    u64 address = 0;
    cuMemAlloc_v2(&address, values.size() * sizeof(T));
    cuMemcpyHtoD_v2(address, values.data(), values.size() * sizeof(T));
    return address;
  }

  template <class T = u32>
  static std::vector<T> Download(u64 address, std::size_t count) {
    std::vector<T> values(count);
    cuMemcpyDtoH_v2(values.data(), address, count * sizeof(T));
    return values;
  }

  // Runs one block, and returns the 256 words of `out`.
  static std::vector<u32> RunBlock(const std::string& body, unsigned threads = 32,
                                   const std::vector<u32>& in = std::vector<u32>(256, 7)) {
    const u64 out = Upload(std::vector<u32>(256));
    if (Function* function = Load(Ptx(body))) Launch(function, threads, out, Upload(in));
    return Download(out, 256);
  }

  static void ExpectFault(const std::string& expected) {
    const std::string faults = softwareDeviceTakeFaults();
    EXPECT_NE(faults.find(expected), std::string::npos) << "expected: " << expected << "\nfaults: " << faults;
  }

  // The first number called `name` after `section` in the activity's JSON.
  static u64 Counter(const std::string& json, const std::string& section, const std::string& name) {
    return std::stoull(json.substr(json.find('"' + name + "\":", json.find(section)) + name.size() + 3));
  }

  Context* context_ = nullptr;
};

}  // namespace software_device
