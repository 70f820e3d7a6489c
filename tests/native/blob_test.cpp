#include "format/blob.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <random>

#include "format/checksum.h"
#include "support.h"

namespace ortzip::test {
namespace {

using format::BlobError;
using format::BlobView;

unsigned FromEnvironment(const char* name, unsigned otherwise) {
  const char* text = std::getenv(name);
  return text == nullptr ? otherwise : static_cast<unsigned>(std::strtoul(text, nullptr, 10));
}

std::vector<uint16_t> DecodeByRows(const BlobView& view) {
  std::vector<uint16_t> weights(view.rows() * view.depth());
  for (int64_t row = 0; row < view.rows(); row++) view.DecodeRow(row, &weights[row * view.depth()]);
  return weights;
}

// Changes a blob where its structure lives, and usually mends size and checksum, so that the deeper checks are reached.
void Damage(std::vector<uint8_t>& bytes, std::mt19937& random) {
  const format::Header header = BlobView::Validate(bytes).header();
  const uint64_t starts[] = {0, 8, format::kHeaderBytes, header.offsets_start, header.fallbacks_start};
  for (unsigned edits = 1 + random() % 3; edits > 0; edits--) {
    const uint64_t at = random() % 4 == 0 ? random() % bytes.size() : starts[random() % 5] + random() % 40;
    const uint8_t values[] = {0, 255, static_cast<uint8_t>(random()),
                              static_cast<uint8_t>(bytes[at] ^ 1 << random() % 8)};
    std::fill_n(&bytes[at], std::min<size_t>(random() % 8 == 0 ? random() % 256 : 1, bytes.size() - at),
                values[random() % 4]);
  }
  if (random() % 4 == 0) bytes.resize(random() % 2 == 0 ? random() % bytes.size() : bytes.size() + random() % 65 - 32);
  if (bytes.size() < format::kHeaderBytes || random() % 8 == 0) return;
  const uint64_t size = bytes.size();
  std::memcpy(&bytes[offsetof(format::Header, size)], &size, sizeof size);
  const uint32_t crc = format::Crc32c(std::span(bytes).first(size - 4));
  std::memcpy(&bytes[size - 4], &crc, sizeof crc);
}

TEST(Crc32c, GivesTheCheckValueWholeAndInPieces) {
  const std::vector<uint8_t> digits = {'1', '2', '3', '4', '5', '6', '7', '8', '9'};
  EXPECT_EQ(format::Crc32c(digits), 0xE3069283);
  EXPECT_EQ(format::PortableCrc32c(digits), 0xE3069283);
  EXPECT_EQ(format::Crc32c(std::span(digits).subspan(1), format::Crc32c(std::span(digits).first(1))), 0xE3069283);
}

TEST(BlobView, DecodesRows) {
  for (const double share : {0.0, 0.03, 0.7}) {
    const Matrix matrix = Matrix::Random(131, 203, share, 1);
    const Guarded blob(matrix.Encode());
    EXPECT_TRUE(DecodeByRows(BlobView::Validate(blob.bytes())) == matrix.weights);
  }
}

TEST(BlobView, RefusesEveryChangedByteAndEveryTruncation) {
  std::vector<uint8_t> bytes = Matrix::Random(20, 30, 0.1, 1).Encode();
  for (size_t at = 0; at < bytes.size(); at++) {
    bytes[at] ^= 1 << at % 8;
    ASSERT_THROW(BlobView::Validate(bytes), BlobError) << at;
    bytes[at] ^= 1 << at % 8;
    ASSERT_THROW(BlobView::Validate(std::span(bytes).first(at)), BlobError) << at;
  }
}

// Whatever passes validation must decode within its bytes, and to the same weights by every decoder.
TEST(BlobView, Fuzz) {
  std::mt19937 random(FromEnvironment("ORTZIP_FUZZ_SEED", 1));
  const std::vector<uint8_t> seeds[] = {Matrix::Random(1, 1, 0, 1).Encode(), Matrix::Random(64, 64, 0.7, 2).Encode(),
                                        Matrix::Random(70, 60, 0.02, 3).Encode(),
                                        Matrix::Random(9, 130, 0.2, 4).Encode()};
  const unsigned rounds = FromEnvironment("ORTZIP_FUZZ_ROUNDS", 1500);
  unsigned refused = 0;
  for (unsigned round = 0; round < rounds; round++) {
    std::vector<uint8_t> bytes = seeds[round % 4];
    Damage(bytes, random);
    const Guarded blob(bytes, random() % 4 == 0 ? Guarded::Side::kStart : Guarded::Side::kEnd);
    try {
      const BlobView view = BlobView::Validate(blob.bytes());
      const std::vector<uint16_t> weights = DecodeByRows(view);
      for (const cpu::Kernels* kernels : TestedKernels()) ASSERT_TRUE(DecodeAll(view, *kernels) == weights) << round;
    } catch (const BlobError&) {
      refused++;
    }
  }
  EXPECT_GT(refused, 0U);
  EXPECT_LT(refused, rounds);
}

}  // namespace
}  // namespace ortzip::test
