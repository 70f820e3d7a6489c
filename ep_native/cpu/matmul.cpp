#include "cpu/matmul.h"

#include <algorithm>

#include "cpu/scratch.h"

namespace ortzip::cpu {
namespace {

using format::kBlockTileDepth;
using format::kStripRows;

// Tokens are taken in blocks of at most this many, which bounds scratch memory and keeps a strip's sums in the L2
// cache. Each block decodes the weights again, at the cost of about three tokens.
constexpr int64_t kBlockTokens = 512;
// The fused path's sums live on the stack.
constexpr int kFusedBlockTokens = 32;
// A panel of this many BlockTiles is 32 KiB. A deeper one saves passes over the sums, but was measured no quicker.
constexpr int kPanelTiles = 2;
// Packing fewer activations than this is not worth waking another thread for.
constexpr int64_t kPackTaskFloats = 16384;

int64_t DivideUp(int64_t a, int64_t b) { return (a + b - 1) / b; }

// One block of tokens against the whole matrix. A task is a strip.
class TokenBlock {
 public:
  TokenBlock(const format::BlobView& weights, const Operands& operands, const Kernels& kernels, int64_t first,
             int tokens, float* packed)
      : weights_(weights), operands_(operands), kernels_(kernels), first_(first), tokens_(tokens), packed_(packed) {}

  void Pack(const Threads& threads) const {
    const int64_t per_task = DivideUp(kPackTaskFloats, weights_.depth());
    threads.ForEach(DivideUp(tokens_, per_task), [&](int64_t task) {
      const int64_t end = std::min<int64_t>(tokens_, (task + 1) * per_task);
      for (int64_t token = task * per_task; token < end; token++) PackToken(token);
    });
  }

  void RunFused(const Threads& threads) const {
    threads.ForEach(weights_.strips(), [&](int64_t strip) {
      alignas(64) float sums[kFusedBlockTokens * kStripRows];
      kernels_.fused(weights_.Strip(strip), From(0), sums);
      Finish(strip, sums);
    });
  }

  void RunDecoupled(const Threads& threads) const {
    const int tiles = weights_.block_tiles_per_strip();
    const int panel_floats = kPanelTiles * kStripRows * kBlockTileDepth;
    ScratchPool pool(panel_floats + tokens_ * kStripRows);
    threads.ForEach(weights_.strips(), [&](int64_t strip) {
      pool.With([&](float* panel) {
        float* sums = panel + panel_floats;
        std::fill_n(sums, tokens_ * kStripRows, 0.0F);
        for (int tile = 0; tile < tiles; tile += kPanelTiles) {
          const int count = std::min(kPanelTiles, tiles - tile);
          kernels_.decode_panel(weights_.Tiles(strip, tile, count), panel);
          kernels_.multiply_panel(panel, count, From(tile), sums);
        }
        kernels_.order_rows(sums, tokens_);
        Finish(strip, sums);
      });
    });
  }

 private:
  int64_t Stride() const { return int64_t{tokens_} * kBlockTileDepth; }
  Activations From(int tile) const { return {packed_ + tile * Stride(), Stride(), tokens_}; }

  void PackToken(int64_t token) const {
    float* to = packed_ + token * kBlockTileDepth;
    for (int64_t k = 0; k < weights_.depth(); k += kBlockTileDepth, to += Stride()) {
      const int64_t count = std::min<int64_t>(kBlockTileDepth, weights_.depth() - k);
      Widen(operands_.type, operands_.x, (first_ + token) * weights_.depth() + k, count, to);
      // Padding weights are positive, and adding -0 is the one thing that changes no sum, not even a sum of -0.
      std::fill(to + count, to + kBlockTileDepth, -0.0F);
    }
  }

  void Finish(int64_t strip, float* sums) const {
    const int64_t top = strip * kStripRows, rows = std::min<int64_t>(kStripRows, weights_.rows() - top);
    float bias[kStripRows];
    if (operands_.bias != nullptr) Widen(operands_.type, operands_.bias, top, rows, bias);
    for (int64_t token = 0; token < tokens_; token++, sums += kStripRows) {
      if (operands_.bias != nullptr) {
        for (int64_t row = 0; row < rows; row++) sums[row] += bias[row];
      }
      Narrow(operands_.type, sums, rows, operands_.y, (first_ + token) * weights_.rows() + top);
    }
  }

  const format::BlobView& weights_;
  const Operands& operands_;
  const Kernels& kernels_;
  int64_t first_;
  int tokens_;
  float* packed_;
};

}  // namespace

void MatMul(const format::BlobView& weights, const Operands& operands, const Kernels& kernels, Path path,
            const Threads& threads) {
  if (operands.tokens == 0) return;
  const int64_t blocks = DivideUp(operands.tokens, path == Path::kFused ? kFusedBlockTokens : kBlockTokens);
  const int64_t block_tokens = DivideUp(operands.tokens, blocks);
  const Scratch packed(block_tokens * weights.block_tiles_per_strip() * kBlockTileDepth);
  for (int64_t first = 0; first < operands.tokens; first += block_tokens) {
    const auto tokens = static_cast<int>(std::min(block_tokens, operands.tokens - first));
    const TokenBlock block(weights, operands, kernels, first, tokens, packed.data());
    block.Pack(threads);
    if (path == Path::kFused) {
      block.RunFused(threads);
    } else {
      block.RunDecoupled(threads);
    }
  }
}

}  // namespace ortzip::cpu
