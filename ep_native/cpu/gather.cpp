#include "cpu/gather.h"

#include <stdexcept>
#include <string>
#include <vector>

namespace ortzip::cpu {

void Gather(const format::BlobView& table, std::span<const int64_t> indices, ElementType type, void* y,
            const Threads& threads) {
  const int64_t rows = table.rows(), depth = table.depth();
  for (const int64_t index : indices) {
    if (index < -rows || index >= rows) {
      throw std::out_of_range("index " + std::to_string(index) + " is outside the table's " + std::to_string(rows) +
                              " rows. Check that the tokenizer belongs to this model.");
    }
  }
  threads.ForEach(static_cast<int64_t>(indices.size()), [&](int64_t i) {
    std::vector<uint16_t> weights(depth);
    std::vector<float> widened(depth);
    table.DecodeRow(indices[i] < 0 ? indices[i] + rows : indices[i], weights.data());
    Widen(ElementType::kBFloat16, weights.data(), 0, depth, widened.data());
    Narrow(type, widened.data(), depth, y, i * depth);
  });
}

}  // namespace ortzip::cpu
