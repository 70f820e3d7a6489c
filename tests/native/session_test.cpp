// The library inside the real ONNX Runtime, for the sanitizers to watch: LeakSanitizer reports at exit.
#include <gtest/gtest.h>
#include <onnxruntime_cxx_api.h>

#include <atomic>
#include <string>
#include <thread>

#include "support.h"

namespace ortzip::test {
namespace {

// Just enough of the protobuf wire format to write a model.
std::string Varint(uint64_t value) {
  std::string bytes;
  for (; value >= 128; value >>= 7) bytes += static_cast<char>(value | 128);
  return bytes + static_cast<char>(value);
}
std::string Field(int number, int64_t value) { return Varint(number << 3) + Varint(value); }
std::string Field(int number, const std::string& bytes) {
  return Varint(number << 3 | 2) + Varint(bytes.size()) + bytes;
}

// y = ZipMatMul(ZipGather(blob, ids), blob)
std::string TiedModel(const std::vector<uint8_t>& blob, const format::Header& header) {
  const auto attribute = [](const char* name, int64_t value) {
    return Field(5, Field(1, name) + Field(3, value) + Field(20, 2));
  };
  const auto node = [&](const char* op, const char* first, const char* second, const char* output) {
    return Field(1, first) + Field(1, second) + Field(2, output) + Field(4, op) + Field(7, "ai.ortzipserv") +
           attribute("rows", header.rows) + attribute("depth", header.depth) + attribute("base", header.base);
  };
  const auto value = [](const char* name, int type) {
    return Field(1, name) + Field(2, Field(1, Field(1, type) + (type == 7 ? Field(2, Field(1, Field(2, "n"))) : "")));
  };
  const std::string tensor =
      Field(1, std::ssize(blob)) + Field(2, 2) + Field(8, "blob") + Field(9, std::string(blob.begin(), blob.end()));
  const std::string graph = Field(1, node("ZipGather", "blob", "ids", "x") + attribute("to", 1)) +
                            Field(1, node("ZipMatMul", "x", "blob", "y")) + Field(2, "tied") + Field(5, tensor) +
                            Field(11, value("ids", 7)) + Field(12, value("y", 1)) + Field(13, value("x", 1));
  return Field(1, 8) + Field(7, graph) + Field(8, Field(2, 17)) + Field(8, Field(1, "ai.ortzipserv") + Field(2, 1));
}

class Session : public testing::Test {
 protected:
  Ort::Session Open(const std::vector<uint8_t>& bytes) const {
    Ort::SessionOptions options;
    options.SetIntraOpNumThreads(2).AddConfigEntry("session.intra_op.allow_spinning", "0");
    options.RegisterCustomOpsLibrary(ORTZIP_LIBRARY);
    const std::string model = TiedModel(bytes, format::BlobView::Validate(blob_).header());
    return {environment_, model.data(), model.size(), options};
  }

  bool RunsExactly(Ort::Session& session, std::vector<int64_t> ids) const {
    const int64_t count = std::ssize(ids);
    const auto memory = Ort::MemoryInfo::CreateCpu(OrtDeviceAllocator, OrtMemTypeDefault);
    const Ort::Value input = Ort::Value::CreateTensor(memory, ids.data(), ids.size(), &count, 1);
    const char *input_name = "ids", *output_name = "y";
    const auto outputs = session.Run({}, &input_name, &input, 1, &output_name, 1);

    std::vector<float> x;
    for (const int64_t id : ids) {
      for (int64_t k = 0; k < matrix_.depth; k++) x.push_back(matrix_.At(id, k));
    }
    const std::vector<float> expected = matrix_.Multiply(x);
    return std::equal(expected.begin(), expected.end(), outputs[0].GetTensorData<float>());
  }

  Ort::Env environment_{ORT_LOGGING_LEVEL_FATAL};
  Matrix matrix_ = Matrix::Random(130, 70, 0.05, 1);
  std::vector<uint8_t> blob_ = matrix_.Encode();
};

TEST_F(Session, RunsConcurrently) {
  Ort::Session session = Open(blob_);
  std::atomic<int> exact = 0;
  {
    std::vector<std::jthread> callers(4);
    for (int caller = 0; caller < 4; caller++) {
      callers[caller] = std::jthread([&, caller] {
        for (int tokens = 1; tokens <= 20; tokens++)
          exact += RunsExactly(session, std::vector<int64_t>(tokens, 40 * caller));
      });
    }
  }
  EXPECT_EQ(exact, 80);
}

TEST_F(Session, OpensRunsAndFailsRepeatedly) {
  std::vector<uint8_t> damaged = blob_;
  damaged[500] ^= 1;
  for (int round = 0; round < 10; round++) {
    Ort::Session session = Open(blob_);
    EXPECT_TRUE(RunsExactly(session, {129, round}));
    EXPECT_THROW(RunsExactly(session, {130}), Ort::Exception);
    EXPECT_THROW(Open(damaged), Ort::Exception);
  }
}

}  // namespace
}  // namespace ortzip::test
