#include "cpu/matmul.h"

#include <algorithm>
#include <optional>
#include <vector>

#include "cpu/scratch.h"
#include "cpu/split.h"
#include "format/ceil_div.h"

namespace ortzip::cpu {
namespace {

using format::kBlockTileDepth;
using format::kStripRows;

// Tokens are taken in blocks of at most this many, which keeps a strip's sums in the L2 cache. Each block decodes the
// weights again, at the cost of about four tokens.
constexpr int64_t kBlockTokens = 512;
// The fused path's sums live on the stack.
constexpr int kFusedBlockTokens = 48;
// A panel this deep is 192 KiB, for the L2 cache. One that fits in the L1 cache was measured 3 to 8% slower: it reads
// the activations in short runs, and passes over the sums more often.
constexpr int kPanelWords = 768;
// Converting fewer activations than this is not worth waking another thread for.
constexpr int64_t kConvertTaskValues = 32768;

// Consecutive tokens of one product.
struct TokenBlock {
  const Product* product;
  int64_t first;
  Path path;
  Activations x;
  float* converted;  // x's words, or null where the kernels read the caller's
};

class Call {
 public:
  Call(const format::BlobView& weights, const Kernels& kernels) : weights_(weights), kernels_(kernels) {}

  void Add(const Product& product, Path path) {
    const int64_t tokens = product.operands.tokens;
    if (tokens == 0 || product.rows == 0) return;
    if (path == Path::kAuto) path = ChoosePath(tokens);
    const int64_t count = CeilDiv(tokens, path == Path::kFused ? kFusedBlockTokens : kBlockTokens);
    const int64_t first_strip = product.first_row / kStripRows;
    const int64_t strips = CeilDiv(product.first_row + product.rows, kStripRows) - first_strip;
    for (int64_t i = 0; i < count; i++) {
      const int64_t first = tokens * i / count;
      const auto size = static_cast<int>(tokens * (i + 1) / count - first);
      blocks_.push_back({&product, first, path, {nullptr, TokenWords(), size}, nullptr});
      works_.push_back({first_strip, strips, size});
    }
  }

  void Run(const Threads& threads) {
    const std::optional<Scratch> converted = Convert(threads);
    const std::vector<Task> tasks = Split(works_, kernels_.parts, threads.Count());
    int most_tokens = 0;
    for (const Work& work : works_) most_tokens = std::max(most_tokens, work.tokens);
    const int panel_words = PanelTiles() * kernels_.tile_words * kStripRows;
    ScratchPool pool(panel_words + most_tokens * kStripRows);
    threads.ForEach(std::ssize(tasks), [&](int64_t i) {
      if (tasks[i].tokens == 0) return;
      if (blocks_[tasks[i].work].path == Path::kFused) {
        RunFused(tasks[i]);
      } else {
        pool.With([&](float* panel) { RunDecoupled(tasks[i], panel, panel + panel_words); });
      }
    });
  }

 private:
  int64_t TokenWords() const { return int64_t{weights_.block_tiles_per_strip()} * kernels_.tile_words; }
  int PanelTiles() const {
    const int tiles = weights_.block_tiles_per_strip(), most = kPanelWords / kernels_.tile_words;
    return static_cast<int>(CeilDiv(tiles, CeilDiv(tiles, most)));
  }

  // Points each block at its activations. FP32 in whole BlockTiles is read where it is; the rest is converted.
  std::optional<Scratch> Convert(const Threads& threads) {
    const int64_t depth = weights_.depth(), per_task = CeilDiv(kConvertTaskValues, depth);
    std::vector<std::pair<const TokenBlock*, int>> tokens;
    for (TokenBlock& block : blocks_) {
      const Operands& operands = block.product->operands;
      if (operands.type == ElementType::kFloat32 && depth % kBlockTileDepth == 0 && kernels_.round == nullptr) {
        block.x.words = static_cast<const float*>(operands.x) + block.first * depth;
      } else {
        for (int token = 0; token < block.x.tokens; token++) tokens.emplace_back(&block, token);
      }
    }
    if (tokens.empty()) return std::nullopt;

    Scratch scratch(tokens.size() * TokenWords());
    float* next = scratch.data();
    for (TokenBlock& block : blocks_) {
      if (block.x.words != nullptr) continue;
      block.x.words = block.converted = next;
      next += block.x.tokens * TokenWords();
    }
    threads.ForEach(CeilDiv(std::ssize(tokens), per_task), [&](int64_t task) {
      const int64_t end = std::min(std::ssize(tokens), (task + 1) * per_task);
      for (int64_t i = task * per_task; i < end; i++) ConvertToken(*tokens[i].first, tokens[i].second);
    });
    return scratch;
  }

  void ConvertToken(const TokenBlock& block, int token) const {
    const Operands& operands = block.product->operands;
    const int64_t depth = weights_.depth(), start = (block.first + token) * depth;
    float* words = block.converted + token * TokenWords();
    int64_t k = 0;
    if (kernels_.round != nullptr && operands.type == ElementType::kFloat32) {
      k = depth - depth % kBlockTileDepth;
      kernels_.round(static_cast<const float*>(operands.x) + start, k, words);
    }
    for (; k < depth; k += kBlockTileDepth) {
      float unrounded[kBlockTileDepth];
      float* to = words + k / kBlockTileDepth * kernels_.tile_words;
      float* values = kernels_.round == nullptr ? to : unrounded;
      const int64_t count = std::min<int64_t>(kBlockTileDepth, depth - k);
      Widen(operands.type, operands.x, start + k, count, values);
      // Padding weights are positive, and adding -0 is the one thing that changes no sum, not even a sum of -0.
      std::fill(values + count, values + kBlockTileDepth, -0.0F);
      if (kernels_.round != nullptr) kernels_.round(values, kBlockTileDepth, to);
    }
  }

  Activations From(const Task& task, int tile) const {
    const Activations& x = blocks_[task.work].x;
    return {x.words + task.first_token * x.stride + tile * kernels_.tile_words, x.stride, task.tokens};
  }

  void RunFused(const Task& task) const {
    alignas(64) float sums[kFusedBlockTokens * kStripRows];
    kernels_.fused(weights_.Strip(task.strip), task.parts, From(task, 0), sums);
    Finish(task, sums);
  }

  void RunDecoupled(const Task& task, float* words, float* sums) const {
    const TokenBlock& block = blocks_[task.work];
    const auto& [first_row, rows, operands] = *block.product;
    const int64_t top = int64_t{task.strip} * kStripRows - first_row;
    const bool is_direct =
        operands.type == ElementType::kFloat32 && operands.bias == nullptr && top >= 0 && top + kStripRows <= rows;
    const Sums partial = {sums, kStripRows};
    const Sums last = is_direct
                          ? Sums{static_cast<float*>(operands.y) + (block.first + task.first_token) * rows + top, rows}
                          : partial;

    const int tiles = weights_.block_tiles_per_strip(), step = PanelTiles();
    for (int tile = 0; tile < tiles; tile += step) {
      const Panel panel = {words, std::min(step, tiles - tile), task.parts};
      const format::BlockTiles some = weights_.Tiles(task.strip, tile, panel.tiles);
      kernels_.decode_panel(some, panel);
      kernels_.multiply_panel(panel, some, From(task, tile), tile == 0 ? Sums{} : partial,
                              tile + step < tiles ? partial : last);
    }
    if (!is_direct) Finish(task, sums);
  }

  // Adds the bias to those of the task's rows that are the product's, and rounds them into y.
  void Finish(const Task& task, float* sums) const {
    const TokenBlock& block = blocks_[task.work];
    const auto& [first_row, rows, operands] = *block.product;
    const int64_t top = int64_t{task.strip} * kStripRows - first_row, part_rows = kStripRows / kernels_.parts;
    const int64_t first = std::max<int64_t>(0, top + task.parts.first * part_rows);
    const int64_t count = std::min(rows, top + task.parts.end * part_rows) - first;
    if (count <= 0) return;
    float bias[kStripRows];
    if (operands.bias != nullptr) Widen(operands.type, operands.bias, first, count, bias);
    for (int64_t token = 0; token < task.tokens; token++) {
      float* values = sums + token * kStripRows + (first - top);
      if (operands.bias != nullptr) {
        for (int64_t row = 0; row < count; row++) values[row] += bias[row];
      }
      Narrow(operands.type, values, count, operands.y, (block.first + task.first_token + token) * rows + first);
    }
  }

  const format::BlobView& weights_;
  const Kernels& kernels_;
  std::vector<TokenBlock> blocks_;
  std::vector<Work> works_;  // one for each block
};

}  // namespace

void MatMul(const format::BlobView& weights, const Operands& operands, const Kernels& kernels, Path path,
            const Threads& threads) {
  const Product all = {0, weights.rows(), operands};
  MatMul(weights, std::span(&all, 1), kernels, path, threads);
}

void MatMul(const format::BlobView& weights, std::span<const Product> products, const Kernels& kernels, Path path,
            const Threads& threads) {
  Call call(weights, kernels);
  for (const Product& product : products) call.Add(product, path);
  call.Run(threads);
}

}  // namespace ortzip::cpu
