#include "support.h"

#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <bit>
#include <cmath>
#include <fstream>
#include <iterator>
#include <random>
#include <stdexcept>
#include <thread>

#include "cpu/scratch.h"
#include "format/encoder.h"

namespace ortzip::cpu {
extern const Kernels kEmulatedAvx512Kernels, kEmulatedAvx512BFloat16Kernels;
}

namespace ortzip::test {

Guarded::Guarded(size_t size, Side side) {
  const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  const size_t usable = (size + page - 1) / page * page;
  void* start = mmap(nullptr, usable + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
  mapping_ = {static_cast<uint8_t*>(start), usable + 2 * page};
  if (mprotect(&mapping_[page], usable, PROT_READ | PROT_WRITE) != 0) throw std::bad_alloc();
  bytes_ = mapping_.subspan(side == Side::kEnd ? page + usable - size : page, size);
}

Guarded::~Guarded() { munmap(mapping_.data(), mapping_.size()); }

void TestThreads::Run(size_t count, void (*body)(void*, size_t), void* state) const {
  std::atomic<size_t> next = 0;
  const auto work = [&] {
    for (size_t i = next++; i < count; i = next++) body(state, i);
  };
  std::vector<std::jthread> others;
  for (size_t i = 1; i < threads_; i++) others.emplace_back(work);
  work();
}

Matrix Matrix::Random(int64_t rows, int64_t depth, double fallback_share, unsigned seed, int base) {
  std::mt19937 random(seed);
  std::bernoulli_distribution is_fallback(fallback_share);
  Matrix matrix{rows, depth, std::vector<uint16_t>(rows * depth)};
  for (uint16_t& weight : matrix.weights) {
    const auto inside = static_cast<int>(base + 1 + random() % 7);
    const auto outside = static_cast<int>(base < 64 ? base + 8 + random() % 60 : base - random() % 60);
    weight = static_cast<uint16_t>((random() & 0x807F) | (is_fallback(random) ? outside : inside) << 7);
  }
  return matrix;
}

float Matrix::At(int64_t row, int64_t k) const {
  return std::bit_cast<float>(uint32_t{weights[row * depth + k]} << 16);
}

std::vector<uint8_t> Matrix::Encode() const {
  const format::Blob blob =
      format::Encode({weights.data(), format::ElementType::kBFloat16, format::Orientation::kRowsByDepth, rows, depth},
                     [](int64_t count, const auto& task) { TestThreads(1).ForEach(count, task); });
  return {blob.bytes().begin(), blob.bytes().end()};
}

std::vector<float> Matrix::Multiply(const std::vector<float>& x) const {
  std::vector<float> y(x.size() / depth * rows);
  for (int64_t i = 0; i < std::ssize(y); i++) {
    for (int64_t k = 0; k < depth; k++) y[i] = std::fmaf(At(i % rows, k), x[i / rows * depth + k], y[i]);
  }
  return y;
}

std::vector<float> RandomFloats(int64_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  std::vector<float> values(count);
  for (float& value : values) value = normal(random);
  return values;
}

std::vector<uint8_t> ReadFile(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + path.string());
  return {std::istreambuf_iterator<char>(file), {}};
}

std::vector<const cpu::Kernels*> TestedKernels() {
  std::vector<const cpu::Kernels*> tables = cpu::SupportedKernels();
#ifdef ORTZIP_HAS_EMULATED_AVX512
  if (tables.front()->name == std::string_view("avx2")) tables.push_back(&cpu::kEmulatedAvx512Kernels);
#endif
  return tables;
}

std::vector<const cpu::Kernels*> TestedBFloat16Kernels() {
  const cpu::Kernels& best = *cpu::SupportedKernels().front();
  if (const cpu::Kernels* rounding = cpu::FindBFloat16Kernels(best)) return {rounding};
#ifdef ORTZIP_HAS_EMULATED_AVX512
  if (&best != &cpu::FindKernels("portable")) return {&cpu::kEmulatedAvx512BFloat16Kernels};
#endif
  return {};
}

std::vector<uint16_t> DecodeAll(const format::BlobView& blob, const cpu::Kernels& kernels) {
  constexpr int kSide = 64;
  const int column = kernels.column_rows, word_depth = kSide / kernels.tile_words;
  const cpu::Scratch panel(kSide * kSide);
  std::vector<uint16_t> weights(blob.rows() * blob.depth());
  for (int64_t strip = 0; strip < blob.strips(); strip++) {
    for (int64_t k = 0; k < blob.depth(); k++) {
      if (k % kSide == 0) {
        kernels.decode_panel(blob.Tiles(strip, static_cast<int>(k / kSide), 1), {panel.data(), 1, {0, kernels.parts}});
      }
      for (int64_t row = 0; row < std::min<int64_t>(kSide, blob.rows() - strip * kSide); row++) {
        const int64_t place = (row / column * kernels.tile_words + k % kSide / word_depth) * column + row % column;
        const auto word = std::bit_cast<uint32_t>(panel.data()[place]);
        weights[(strip * kSide + row) * blob.depth() + k] = word_depth == 2 && k % 2 == 0 ? word : word >> 16;
      }
    }
  }
  return weights;
}

}  // namespace ortzip::test
