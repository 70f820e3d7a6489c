#include "ort/provider/weight.h"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <mutex>
#include <system_error>
#include <thread>
#include <unordered_map>
#include <vector>

#include "cpu/threads.h"
#include "ort/element_type.h"

namespace ortzip::ort::provider {
namespace {

// ORT lends its pool to Compute only, so loading brings threads of its own. They end with each weight.
class LoadThreads final : public cpu::Threads {
 public:
  // Starting a thread costs as much as encoding some ten thousand weights, and memory gives out before the cores do.
  explicit LoadThreads(int64_t weights)
      : limit_(std::min<size_t>({std::thread::hardware_concurrency(), 16, static_cast<size_t>(weights >> 18)})) {}

 private:
  void Run(size_t count, void (*body)(void*, size_t), void* state) const override {
    std::atomic<size_t> next = 0;
    const auto work = [&] {
      for (size_t i = next++; i < count; i = next++) body(state, i);
    };
    std::vector<std::jthread> others;
    for (size_t started = 1; started < std::min(count, limit_); started++) {
      try {
        others.emplace_back(work);
      } catch (const std::system_error&) {
        break;  // the threads that did start take all the tasks
      }
    }
    work();
  }

  size_t limit_;
};

// Sharing goes by content. A name or an address would not do: subgraphs reuse names, and ORT reuses the memory of a
// weight that it has freed.
std::shared_ptr<const Weight> Share(std::shared_ptr<const Weight> weight) {
  static std::mutex mutex;
  static std::unordered_multimap<uint32_t, std::weak_ptr<const Weight>> live;

  const std::scoped_lock lock(mutex);
  std::erase_if(live, [](const auto& entry) { return entry.second.expired(); });
  for (auto [entry, end] = live.equal_range(weight->checksum()); entry != end; ++entry) {
    std::shared_ptr<const Weight> other = entry->second.lock();
    if (other && std::ranges::equal(other->view().bytes(), weight->view().bytes())) return other;
  }
  live.emplace(weight->checksum(), weight);
  return weight;
}

}  // namespace

std::optional<format::Source> ToSource(Ort::ConstValue tensor, bool transposed) {
  const Ort::TensorTypeAndShapeInfo info = tensor.GetTensorTypeAndShapeInfo();
  const std::vector<int64_t> shape = info.GetShape();
  const std::optional<format::ElementType> type = FindElementType(info.GetElementType());
  const auto fits = [](int64_t size) { return size >= 1 && size <= format::kMaxDimension; };
  if (!type || shape.size() != 2 || !std::ranges::all_of(shape, fits)) return std::nullopt;
  const void* data = tensor.GetTensorRawData();
  if (transposed) return format::Source{data, *type, format::Orientation::kRowsByDepth, shape[0], shape[1]};
  return format::Source{data, *type, format::Orientation::kDepthByRows, shape[1], shape[0]};
}

bool Gains(const format::Source& source) {
  const format::Header header{.rows = static_cast<uint32_t>(source.rows), .depth = static_cast<uint32_t>(source.depth)};
  return header.ImpliedFallbacksStart() + format::kTrailerBytes < source.rows * source.depth * sizeof(float);
}

std::shared_ptr<const Weight> Weight::Compress(const format::Source& source) {
  const LoadThreads threads(source.rows * source.depth);
  const auto for_each = [&threads](int64_t count, const auto& task) { threads.ForEach(count, task); };
  return Share(std::make_shared<const Weight>(format::Encode(source, for_each)));
}

Weight::Weight(format::Blob blob) : blob_(std::move(blob)), view_(format::BlobView::Validate(blob_.bytes())) {}

uint32_t Weight::checksum() const {
  uint32_t checksum = 0;
  std::memcpy(&checksum, blob_.bytes().last(sizeof checksum).data(), sizeof checksum);
  return checksum;
}

}  // namespace ortzip::ort::provider
