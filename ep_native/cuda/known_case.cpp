#include "cuda/known_case.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

#include "cuda/gather.h"
#include "cuda/matmul.h"
#include "cuda/moe.h"
#include "cuda/workspace.h"
#include "format/blob.h"
#include "format/ceil_div.h"
#include "format/encoder.h"
#include "format/half.h"

namespace ortzip::cuda {
namespace {

// Two strips, the second ragged. Four steps go once round the pipeline, and the last is ragged too.
constexpr int kRows = 72, kDepth = 196;
// The same matrix serves as the first projection of two experts.
constexpr int kExperts = 2, kIntermediate = kRows / kExperts;

// Weights from 2^-5 to 2^4, which every type holds exactly. So does FP32 hold every sum of them, in any order and
// however tensor cores round: a right result cannot be taken for a wrong one. The first three BlockTiles have few
// fallbacks, crowded ones, and more than a stage holds.
format::Blob MakeBlob(int rows, int depth) {
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed): the case must be the same every time
  std::vector<uint16_t> weights(rows * depth);
  for (int i = 0; i < rows * depth; i++) {
    const int row = i / depth, tile = i % depth / format::kBlockTileDepth;
    const bool is_fallback = (tile == 1 && row == 5) || random() % (tile == 2 ? 5 : 32) == 0;
    const auto exponent = is_fallback ? 129 + random() % 2 : 122 + random() % format::kWindowSize;
    weights[i] = static_cast<uint16_t>((random() & 0x807F) | exponent << 7);
  }
  const format::ForEach in_turn = [](int64_t count, const auto& task) {
    for (int64_t i = 0; i < count; i++) task(i);
  };
  return format::Encode(
      {weights.data(), format::ElementType::kBFloat16, format::Orientation::kRowsByDepth, rows, depth}, in_turn);
}

float Widen(uint16_t bits, ElementType type) {
  return std::bit_cast<float>(type == ElementType::kFloat16 ? format::WidenHalf(bits) : uint32_t{bits} << 16);
}

float Rounding(ElementType type) { return type == ElementType::kFloat16 ? 0x1p-11F : 0x1p-8F; }

uint16_t One(ElementType type, bool is_negative) {
  return (type == ElementType::kFloat16 ? 0x3C00 : 0x3F80) | (is_negative ? 0x8000 : 0);
}

class KnownCase {
 public:
  explicit KnownCase(const std::shared_ptr<const Device>& device)
      : device_(*device),
        matrix_(Load(device, kRows, kDepth, weights_)),
        down_(Load(device, kExperts * kDepth, kIntermediate, down_weights_)) {}

  void CheckGather(ElementType type) {
    std::vector<int> indices(kRows);
    std::iota(indices.begin(), indices.end(), 0);
    void* y = memory_.Take<uint8_t>(kRows * kDepth * SizeOf(type));
    Gather(matrix_, {memory_.Upload<int>(indices), sizeof(int), kRows}, type, y, memory_.stream());
    Compare("Gather", type, Read(y, kRows * kDepth, type), weights_, 0);
  }

  // Without cuBLAS, whose first product can take far longer than all of this.
  void CheckDecompression(ElementType type) {
    const Matrix& matrix = matrix_.view;
    void* dense = memory_.Take<uint8_t>(PaddedRows(matrix) * PaddedDepth(matrix) * SizeOf(type));
    Launch(device_.kernels(type).decompress, {CeilDiv(matrix.strips * matrix.strip_tiles, kBlockWarps)},
           memory_.stream(), {matrix, dense, 0, matrix.strips});
    const std::vector<float> padded = Read(dense, kRows * PaddedDepth(matrix), type);
    std::vector<float> weights(weights_.size());
    for (int i = 0; i < kRows * kDepth; i++) weights[i] = padded[i / kDepth * PaddedDepth(matrix) + i % kDepth];
    Compare("Decompress", type, weights, weights_, 0);
  }

  // In FP32 the last kernel only starts Y at the bias.
  void CheckFloatBias() {
    auto* y = memory_.Take<float>(kRows * kDepth);
    constexpr u32 kCount = kRows * kDepth;
    Launch(device_.kernels(ElementType::kFloat32).finish, {CeilDiv(kCount, kBlockThreads * kFinishRows)},
           memory_.stream(), {nullptr, memory_.Upload<float>(weights_), y, 0, 1, kCount, kCount});
    Compare("Finish", ElementType::kFloat32, memory_.Download<float>(y, kCount), weights_, 0);
  }

  // Each depth step has 1 or -1 in one token. So every weight counts once, in a short sum that cannot hide it.
  void CheckFused(ElementType type, int groups, int splits) {
    const int tokens = groups * kTokenGroup - 1;
    std::vector<uint16_t> x(tokens * kDepth), bias(kRows);
    std::vector<float> expected(tokens * kRows);
    for (int k = 0; k < kDepth; k++) x[k % tokens * kDepth + k] = One(type, k % 3 == 0);
    for (int row = 0; row < kRows; row++) {
      bias[row] = One(type, row % 3 == 0);
      for (int token = 0; token < tokens; token++) {
        float& sum = expected[token * kRows + row] = Widen(bias[row], type);
        for (int k = token; k < kDepth; k += tokens) sum += weights_[row * kDepth + k] * (k % 3 == 0 ? -1.0F : 1.0F);
      }
    }
    void* y = memory_.Take<uint16_t>(tokens * kRows);
    const Operands operands{type, tokens, memory_.Upload<uint16_t>(x), memory_.Upload<uint16_t>(bias), y};
    MatMul(matrix_, operands, {.fused_tokens = tokens, .splits = splits}).Run(memory_.stream(), memory_);
    Compare("Fused x" + std::to_string(groups) + (splits > 1 ? " with splits" : ""), type,
            Read(y, tokens * kRows, type), expected, Rounding(type));
  }

  // Each token is 1 at one depth step, so the first product gives weights back. Its logits are 1 and -1 in either
  // order.
  void CheckExperts(ElementType type, int groups) {
    const int tokens = groups * kTokenGroup - 1;
    std::vector<uint16_t> x(tokens * kDepth), logits(tokens * kExperts);
    std::vector<float> expected(tokens * kDepth);
    for (int pair = 0; pair < tokens * kExperts; pair++) {
      const int token = pair / kExperts, expert = pair % kExperts, step = token * 29 % kDepth;
      const bool is_second = (token + expert) % 2 == 0;
      x[token * kDepth + step] = One(type, false);
      logits[pair] = One(type, is_second);
      for (int i = 0; i < kIntermediate; i++) {
        const float share = is_second ? 0.11920292F : 0.88079708F;
        const float activation = std::max(0.0F, weights_[(expert * kIntermediate + i) * kDepth + step]);
        for (int row = 0; row < kDepth; row++) {
          expected[token * kDepth + row] +=
              share * activation * down_weights_[(expert * kDepth + row) * kIntermediate + i];
        }
      }
    }
    void* y = memory_.Take<uint16_t>(tokens * kDepth);
    Moe({kExperts, kDepth, kIntermediate, kExperts, false, format::Activation::kRelu, format::Fusion::kNone, 0, 0, 0},
        {type,
         tokens,
         memory_.Upload<uint16_t>(x),
         memory_.Upload<uint16_t>(logits),
         {&matrix_, nullptr},
         {&down_, nullptr},
         {},
         y},
        0, memory_.stream(), memory_);
    // These sums are not exact. Their terms' magnitudes add up to less than 2^9, of which this allows 2^-16.
    Compare("ZipMoE x" + std::to_string(groups), type, Read(y, tokens * kDepth, type), expected, Rounding(type),
            0x1p-7F);
  }

 private:
  DeviceMatrix Load(const std::shared_ptr<const Device>& device, int rows, int depth, std::vector<float>& weights) {
    const format::Blob blob = MakeBlob(rows, depth);
    const auto view = format::BlobView::Validate(blob.bytes());
    std::vector<uint16_t> row(depth);
    for (int r = 0; r < rows; r++) {
      view.DecodeRow(r, row.data());
      for (const uint16_t bits : row) weights.push_back(Widen(bits, ElementType::kBFloat16));
    }
    return DeviceMatrix::Of(device, memory_.Upload(blob.bytes()), view.header());
  }

  std::vector<float> Read(const void* from, int64_t count, ElementType type) {
    if (type == ElementType::kFloat32) return memory_.Download<float>(from, count);
    std::vector<float> values;
    for (const uint16_t bits : memory_.Download<uint16_t>(from, count)) values.push_back(Widen(bits, type));
    return values;
  }

  // `rounding` is the error allowed, as a share of the expected value, and `slack` what may come on top.
  void Compare(const std::string& kernel, ElementType type, const std::vector<float>& results,
               const std::vector<float>& expected, float rounding, float slack = 0) const {
    for (size_t i = 0; i < expected.size(); i++) {
      if (std::abs(results[i] - expected[i]) <= rounding * std::abs(expected[i]) + slack) continue;
      throw std::runtime_error(
          "the CUDA kernels fail their known case on " + device_.description() + ": " + kernel + " in " + NameOf(type) +
          " gives " + std::to_string(results[i]) + " at element " + std::to_string(i) + ", and the CPU " +
          std::to_string(expected[i]) +
          ". Please report this message, with the output of 'ortzip selftest --device cuda'. Until it is fixed, try "
          "another driver, or use the CPU provider or the model that 'ortzip restore' gives back.");
    }
  }

  const Device& device_;
  Workspace memory_;
  std::vector<float> weights_, down_weights_;
  DeviceMatrix matrix_, down_;
};

}  // namespace

void CheckKernels(const std::shared_ptr<const Device>& device) {
  device->CheckOnce([&device] {
    const CurrentContext current(device->context());
    KnownCase known(device);
    known.CheckFloatBias();
    for (const ElementType type : {ElementType::kBFloat16, ElementType::kFloat16, ElementType::kFloat32}) {
      known.CheckGather(type);
      known.CheckDecompression(type);
      if (type == ElementType::kFloat32) continue;
      for (const FusedVariant& variant : kFusedVariants) {
        for (const int splits : {1, 2}) known.CheckFused(type, variant.groups, splits);
      }
      for (size_t i = 0; i < kExpertVariants; i++) known.CheckExperts(type, kFusedVariants[i].groups);
    }
  });
}

}  // namespace ortzip::cuda
