#include "driver/activity.h"

#include <initializer_list>

namespace software_device {
namespace {

void AppendItem(std::string& list, const std::string& item) { list.append(list.empty() ? "" : ",").append(item); }

std::string Fields(std::initializer_list<std::pair<const char*, u64>> fields) {
  std::string json;
  for (const auto& [name, value] : fields) AppendItem(json, '"' + std::string(name) + "\":" + std::to_string(value));
  return json;
}

std::string ExtentsToJson(Dim3 d) {
  return '[' + std::to_string(d.x) + ',' + std::to_string(d.y) + ',' + std::to_string(d.z) + ']';
}

std::string SumToJson(const Counts& a, const Counts& b) {
  return '{' +
         Fields({{"warp_instructions", a.warp_instructions + b.warp_instructions},
                 {"thread_instructions", a.thread_instructions + b.thread_instructions},
                 {"mma_instructions", a.mma_instructions + b.mma_instructions},
                 {"global_bytes_read", a.global_bytes_read + b.global_bytes_read},
                 {"global_bytes_written", a.global_bytes_written + b.global_bytes_written},
                 {"bank_conflicts", a.bank_conflicts + b.bank_conflicts},
                 {"local_bytes_accessed", a.local_bytes_accessed + b.local_bytes_accessed}}) +
         '}';
}

}  // namespace

void Activity::AddLaunch(const Launch& launch, const LaunchCounts& counts, MemoryView& memory) {
  std::string touched;
  for (const auto& [address, traffic] : memory.TakeTraffic()) {
    const auto fields = Fields({{"address", address},
                                {"size", traffic.size},
                                {"bytes_read", traffic.bytes_read},
                                {"bytes_written", traffic.bytes_written}});
    AppendItem(touched, '{' + fields + '}');
  }
  const auto sizes = Fields({{"device", memory.Device()},
                             {"shared_bytes", launch.SharedBytes()},
                             {"local_bytes", launch.kernel->local_bytes}});
  AppendItem(launches, R"({"kernel":")" + launch.kernel->name + R"(","grid":)" + ExtentsToJson(launch.grid) +
                           R"(,"block":)" + ExtentsToJson(launch.block) + ',' + sizes + R"(,"total":)" +
                           SumToJson(counts.main_loop, counts.elsewhere) + R"(,"main_loop":)" +
                           SumToJson(counts.main_loop, {}) + R"(,"allocations":[)" + touched + "]}");
}

std::string Activity::ToJson() const {
  const auto calls = Fields({{"allocations", allocations},
                             {"frees", frees},
                             {"synchronizations", synchronizations},
                             {"module_loads", module_loads},
                             {"graph_launches", graph_launches},
                             {"gemms", gemms},
                             {"blas_destroys", blas_destroys}});
  return '{' + calls + R"(,"launches":[)" + launches + "]}";
}

}  // namespace software_device
