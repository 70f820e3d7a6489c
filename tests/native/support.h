// What the native tests share: guarded memory, seeded matrices, a thread pool and the reference product.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <filesystem>
#include <span>
#include <vector>

#include "cpu/kernels.h"
#include "cpu/threads.h"

namespace ortzip::test {

// A copy of some bytes that touches an unreadable page, at its end or at its start.
class Guarded {
 public:
  enum class Side { kEnd, kStart };

  template <class T>
  explicit Guarded(const std::vector<T>& values, Side side = Side::kEnd) : Guarded(values.size() * sizeof(T), side) {
    if (!values.empty()) std::memcpy(bytes_.data(), values.data(), bytes_.size());
  }
  Guarded(const Guarded&) = delete;
  Guarded& operator=(const Guarded&) = delete;
  ~Guarded();

  std::span<uint8_t> bytes() const { return bytes_; }
  void* data() const { return bytes_.data(); }

 private:
  Guarded(size_t size, Side side);

  std::span<uint8_t> mapping_, bytes_;
};

// Starts its threads anew for each loop.
class TestThreads final : public cpu::Threads {
 public:
  explicit TestThreads(size_t threads) : threads_(threads) {}
  int Count() const override { return static_cast<int>(threads_); }

 private:
  void Run(size_t count, void (*body)(void*, size_t), void* state) const override;

  size_t threads_;
};

struct Matrix {
  int64_t rows, depth;
  std::vector<uint16_t> weights;  // BF16, [rows][depth]

  // Finite weights, of which the given share has an exponent outside the window that starts at base + 1.
  static Matrix Random(int64_t rows, int64_t depth, double fallback_share, unsigned seed, int base = 115);

  float At(int64_t row, int64_t k) const;
  std::vector<uint8_t> Encode() const;
  // The plain fmaf loop.
  std::vector<float> Multiply(const std::vector<float>& x) const;
};

std::vector<float> RandomFloats(int64_t count, unsigned seed);
std::vector<uint8_t> ReadFile(const std::filesystem::path& path);

// What the processor runs, and AVX-512 through SIMDe where that is built in.
std::vector<const cpu::Kernels*> TestedKernels();

// The same for the tables that round activations to BF16.
std::vector<const cpu::Kernels*> TestedBFloat16Kernels();

// Decodes a whole blob, as [rows][depth], through the kernels' panel.
std::vector<uint16_t> DecodeAll(const format::BlobView& blob, const cpu::Kernels& kernels);

}  // namespace ortzip::test
