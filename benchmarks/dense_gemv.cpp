#include "dense_gemv.h"

#include <cstring>
#include <vector>

namespace ortzip::bench {
namespace {

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX2__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif
using Pairs = uint32_t __attribute__((vector_size(4 * kLanes)));
using Floats = float __attribute__((vector_size(4 * kLanes)));

constexpr int kLineWeights = 32;
constexpr int kPrefetchWeights = 2048;
constexpr int kTaskRows = 64;

template <class Vector>
Vector Load(const void* from) {
  Vector vector;
  std::memcpy(&vector, from, sizeof vector);
  return vector;
}

// Each stream is a run of consecutive rows, so a prefetch past one row's end lands in the next.
template <int kStreams>
void MultiplyRows(const uint16_t* weights, int64_t depth, const float* x, float* y) {
  constexpr int kRun = kTaskRows / kStreams;
  for (int row = 0; row < kRun; row++) {
    Floats even[kStreams] = {}, odd[kStreams] = {};
    for (int64_t k = 0; k < depth; k += kLineWeights) {
      for (int s = 0; s < kStreams; s++) {
        const uint16_t* line = weights + (s * kRun + row) * depth + k;
        __builtin_prefetch(line + kPrefetchWeights / kStreams);
        Floats line_even = {}, line_odd = {};
        for (int i = 0; i < kLineWeights; i += 2 * kLanes) {
          const auto pairs = Load<Pairs>(line + i);
          line_even += Floats(pairs << 16) * Load<Floats>(x + k + i);
          line_odd += Floats(pairs & 0xFFFF0000) * Load<Floats>(x + k + i + kLanes);
        }
        even[s] += line_even;
        odd[s] += line_odd;
      }
    }
    for (int s = 0; s < kStreams; s++) {
      float sum = 0;
      for (int i = 0; i < kLanes; i++) sum += even[s][i] + odd[s][i];
      y[s * kRun + row] = sum;
    }
  }
}

}  // namespace

void DenseGemv(const uint16_t* weights, int64_t rows, int64_t depth, const float* x, float* y, int streams,
               const cpu::Threads& threads) {
  // Even steps, then odd ones, so that widening a weight takes one shift or one mask.
  std::vector<float> split(depth);
  for (int64_t k = 0; k < depth; k++) split[k - k % (2 * kLanes) + k % 2 * kLanes + k % (2 * kLanes) / 2] = x[k];
  const auto multiply = streams == 1 ? MultiplyRows<1> : MultiplyRows<4>;
  threads.ForEach(rows / kTaskRows, [&](int64_t task) {
    multiply(weights + task * kTaskRows * depth, depth, split.data(), y + task * kTaskRows);
  });
}

}  // namespace ortzip::bench
