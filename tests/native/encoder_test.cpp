#include "format/encoder.h"

#include <gtest/gtest.h>

#include <stdexcept>

#include "cpu/elements.h"
#include "format/blob.h"
#include "support.h"

namespace ortzip::test {
namespace {

using format::ElementType;
using format::Orientation;

// Encodes from a tensor that ends at an unreadable page.
std::vector<uint8_t> Encode(const std::vector<uint8_t>& tensor, format::Source source) {
  const Guarded guarded(tensor);
  source.data = guarded.data();
  const format::Blob blob =
      format::Encode(source, [](int64_t count, const auto& task) { TestThreads(3).ForEach(count, task); });
  return {blob.bytes().begin(), blob.bytes().end()};
}

// The tensor that `header` describes, from its [rows][depth] BF16 values.
std::vector<uint8_t> SourceTensor(const format::Header& header, const std::vector<uint8_t>& values) {
  constexpr format::ElementType kTypes[] = {format::ElementType::kBFloat16, format::ElementType::kFloat16,
                                            format::ElementType::kFloat32};
  const format::ElementType type = kTypes[static_cast<int>(header.source_type)];
  const int64_t rows = header.rows, depth = header.depth;
  std::vector<uint8_t> tensor(rows * depth * format::SizeOf(type));
  for (int64_t i = 0; i < rows * depth; i++) {
    float value = 0;
    cpu::Widen(format::ElementType::kBFloat16, values.data(), i, 1, &value);
    cpu::Narrow(type, &value, 1, tensor.data(),
                header.orientation == Orientation::kRowsByDepth ? i : i % depth * rows + i / depth);
  }
  return tensor;
}

TEST(Encoder, ReproducesTheGoldenBlobs) {
  int blobs = 0;
  for (const auto& entry : std::filesystem::directory_iterator(ORTZIP_GOLDEN "/blobs")) {
    std::filesystem::path path = entry.path();
    if (path.extension() != ".blob") continue;
    const std::vector<uint8_t> golden = ReadFile(path);
    const format::Header header = format::BlobView::Validate(golden).header();
    const std::vector<uint8_t> tensor = SourceTensor(header, ReadFile(path.replace_extension(".bf16")));
    EXPECT_EQ(Encode(tensor, {nullptr, header.source_type, header.orientation, header.rows, header.depth}), golden)
        << path;
    blobs++;
  }
  EXPECT_GT(blobs, 0);
}

TEST(Encoder, RefusesAnInexactValueOrAnEmptyShape) {
  std::vector<uint8_t> floats(size_t{70} * 70 * 4);
  const format::Source source{floats.data(), ElementType::kFloat32, Orientation::kDepthByRows, 70, 70};
  EXPECT_TRUE(source.IsExact());
  floats[floats.size() - 4] = 1;
  EXPECT_FALSE(source.IsExact());
  EXPECT_THROW(Encode(floats, source), std::invalid_argument);
  EXPECT_THROW(Encode(floats, {nullptr, source.type, source.orientation, 0, 70}), std::invalid_argument);
}

}  // namespace
}  // namespace ortzip::test
