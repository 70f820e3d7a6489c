// The CPU kernels at one token without ONNX Runtime: against an uncompressed BF16 GEMV, and decompression alone.
// Cases take turns, each on its own copies of the matrix, which together are far larger than the cache.
#include <algorithm>
#include <bit>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <functional>
#include <memory>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

#include "cpu/matmul.h"
#include "cpu/scratch.h"
#include "dense_gemv.h"
#include "format/encoder.h"

namespace ortzip::bench {
namespace {

constexpr const char* kUsage =
    "Usage: microbench [ROWS DEPTH [FILE OFFSET]]\n"
    "ROWS and DEPTH are multiples of 64 (4096 4096). FILE holds, from byte OFFSET, a trained [DEPTH][ROWS] matrix of\n"
    "FP32 values that are exactly BF16, to time beside the Gaussian one. OMP_NUM_THREADS sets the thread count.";
constexpr int64_t kWorkingSetWeights = 400'000'000;  // 560 MB when compressed
constexpr int kRounds = 31;

class OpenMpThreads final : public cpu::Threads {
  void Run(size_t count, void (*body)(void*, size_t), void* state) const override {
#pragma omp parallel for schedule(static)
    for (size_t i = 0; i < count; i++) body(state, i);
  }
};
const OpenMpThreads kThreads;

// Copies of one blob, each in its own memory.
class Blobs {
 public:
  Blobs(const format::Source& source, int64_t copies) {
    const format::Blob blob = Encode(source, [](int64_t count, const auto& task) { kThreads.ForEach(count, task); });
    for (int64_t i = 0; i < copies; i++) {
      const std::span<uint8_t> copy = memory_.emplace_back(blob.bytes().size()).bytes();
      std::ranges::copy(blob.bytes(), copy.begin());
      views_.push_back(format::BlobView::Validate(copy));
    }
  }
  const format::BlobView& operator[](int64_t i) const { return views_[i]; }

 private:
  std::vector<format::Blob> memory_;
  std::vector<format::BlobView> views_;
};

struct Case {
  std::string name;
  std::function<void(int64_t copy)> run;
  std::vector<double> seconds;

  double Quantile(double share) const { return seconds[static_cast<size_t>(share * (kRounds - 1))]; }
};

std::vector<float> Gaussian(int64_t count, float sigma, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal(0, sigma);
  std::vector<float> values(count);
  for (float& value : values) value = normal(random);
  return values;
}

std::vector<float> ReadFloats(const std::string& path, int64_t offset, int64_t count) {
  std::vector<float> values(count);
  std::ifstream file(path, std::ios::binary);
  if (!file.seekg(offset).read(reinterpret_cast<char*>(values.data()), count * 4)) {
    throw std::runtime_error("cannot read the whole matrix from " + path + ". Check the path, shape and offset.");
  }
  return values;
}

// Into each thread's panel, as the decoupled path does.
void Decompress(const format::BlobView& blob, const cpu::Kernels& kernels) {
  constexpr int kTiles = 2;
  kThreads.ForEach(blob.strips(), [&](int64_t strip) {
    thread_local const cpu::Scratch panel(size_t{kTiles} * format::kStripRows * format::kBlockTileDepth);
    for (int tile = 0; tile < blob.block_tiles_per_strip(); tile += kTiles) {
      const int count = std::min(kTiles, blob.block_tiles_per_strip() - tile);
      kernels.decode_panel(blob.Tiles(strip, tile, count), {panel.data(), count, {0, kernels.parts}});
    }
  });
}

void Measure(std::vector<Case>& cases, int64_t copies) {
  for (int round = 0; round < kRounds; round++) {
    for (Case& timed : cases) {
      const auto start = std::chrono::steady_clock::now();
      for (int64_t copy = 0; copy < copies; copy++) timed.run(copy);
      timed.seconds.push_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
  }
  for (Case& timed : cases) std::ranges::sort(timed.seconds);
}

void Run(const std::vector<std::string>& arguments) {
  const auto number = [&](size_t i) {
    return i < arguments.size() ? std::strtoll(arguments[i].c_str(), nullptr, 10) : 4096;
  };
  const int64_t rows = number(0), depth = number(1);
  const auto is_valid = [](int64_t size) { return size > 0 && size <= 1 << 20 && size % 64 == 0; };
  if (arguments.size() % 2 != 0 || arguments.size() > 4 || !is_valid(rows) || !is_valid(depth)) {
    throw std::invalid_argument(kUsage);
  }
  const int64_t count = rows * depth, copies = (kWorkingSetWeights + count - 1) / count;
  const cpu::Kernels& kernels = cpu::FindKernels("auto");

  std::vector<uint16_t> dense(copies * count);
  cpu::Narrow(format::ElementType::kBFloat16, Gaussian(count, 0.02F, 1).data(), count, dense.data(), 0);
  for (int64_t i = 1; i < copies; i++) std::copy_n(dense.data(), count, &dense[i * count]);
  const Blobs gaussian({dense.data(), format::ElementType::kBFloat16, format::Orientation::kRowsByDepth, rows, depth},
                       copies);

  const std::vector<float> x = Gaussian(depth, 1, 2);
  std::vector<float> y(rows), peer_y(rows);
  const auto fused = [&](const format::BlobView& blob) {
    cpu::MatMul(blob, {format::ElementType::kFloat32, 1, x.data(), nullptr, y.data()}, kernels, format::Path::kFused,
                kThreads);
  };
  const auto peer = [&](int64_t i, int streams) {
    DenseGemv(&dense[i * count], rows, depth, x.data(), peer_y.data(), streams, kThreads);
  };
  fused(gaussian[0]);
  for (const int streams : {1, 4}) {
    peer(0, streams);
    if (!std::ranges::equal(y, peer_y, [](float a, float b) { return std::abs(a - b) < 1e-3F; })) {
      throw std::runtime_error("the kernel and its peer disagree, so a timing would mean nothing.");
    }
  }

  std::vector<Case> cases = {{"BF16 GEMV, 1 stream", [&](int64_t i) { peer(i, 1); }, {}},
                             {"BF16 GEMV, 4 streams", [&](int64_t i) { peer(i, 4); }, {}},
                             {"decompression alone", [&](int64_t i) { Decompress(gaussian[i], kernels); }, {}},
                             {"fused, Gaussian", [&](int64_t i) { fused(gaussian[i]); }, {}}};
  if (arguments.size() == 4) {
    const std::vector<float> values = ReadFloats(arguments[2], number(3), count);
    const auto trained = std::make_shared<Blobs>(
        format::Source{values.data(), format::ElementType::kFloat32, format::Orientation::kDepthByRows, rows, depth},
        copies);
    cases.push_back({"fused, from the file", [&fused, trained](int64_t i) { fused((*trained)[i]); }, {}});
  }
  Measure(cases, copies);

  const double weights = 1e-9 * static_cast<double>(copies * count);
  const double best_peer = std::min(cases[0].Quantile(0.5), cases[1].Quantile(0.5));
  std::printf("%s, %s copies of %s x %s, median of %d rounds\n", kernels.name, std::to_string(copies).c_str(),
              std::to_string(rows).c_str(), std::to_string(depth).c_str(), kRounds);
  std::printf("%-22s %11s %15s %22s\n", "", "G weights/s", "quartiles", "to the quicker GEMV");
  for (const Case& timed : cases) {
    std::printf("%-22s %11.2f %7.2f - %5.2f %21.2fx\n", timed.name.c_str(), weights / timed.Quantile(0.5),
                weights / timed.Quantile(0.75), weights / timed.Quantile(0.25), best_peer / timed.Quantile(0.5));
  }
}

}  // namespace
}  // namespace ortzip::bench

int main(int argc, char** argv) {
  try {
    ortzip::bench::Run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "microbench: %s\n", error.what());
    return 1;
  }
}
