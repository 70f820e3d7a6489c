#include <fstream>
#include <sstream>

#include "tests/device_test.h"
#include "tests/mixed_work.h"

namespace software_device {
namespace {

TEST_F(DeviceTest, CompiledCodeGivesTheHostsResults) {
  constexpr int kThreads = 100, kBlocks = 20;
  std::stringstream ptx;
  ptx << std::ifstream(MIXED_WORK_PTX).rdbuf();
  const u64 out = Upload(std::vector<u64>(kThreads * kBlocks));
  ASSERT_EQ(Launch(Load(ptx.str()), kThreads, out, 0, nullptr, 0, kBlocks), kSuccess);
  const auto results = Download<u64>(out, kThreads * kBlocks);
  for (u64 i = 0; i < results.size(); i++) ASSERT_EQ(results[i], mixed_work::Run(i)) << i;
}

}  // namespace
}  // namespace software_device
