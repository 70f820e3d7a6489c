#include "cpu/split.h"

#include <gtest/gtest.h>

#include <algorithm>

namespace ortzip::test {
namespace {

// The distinct row counts of SmolLM2-135M's layers, then of the paper's Llama, Qwen, Gemma and Mistral models.
constexpr int kSmallRows[] = {576, 960, 1536, 3072, 49152};
constexpr int kLargeRows[] = {3584,  3840,  4096,  4608,  5120,   5376,   6144,   7168,   8192,  10240,
                              12288, 14336, 16384, 18432, 27648,  28672,  30720,  32768,  37888, 43008,
                              55296, 57344, 59136, 65536, 106496, 128256, 131072, 152064, 262208};

// When ORT's pool ends the tasks: each thread takes from its own run, then from the next ones.
double Makespan(const std::vector<cpu::Task>& tasks, int parts, int threads) {
  const int count = static_cast<int>(tasks.size()), runs = std::min({threads, 8, count});
  std::vector<int> taken(runs);
  std::vector<double> clocks(threads);
  for (int left = count; left > 0; left--) {
    const auto idle = std::ranges::min_element(clocks);
    int run = static_cast<int>(idle - clocks.begin()) % runs;
    while (taken[run] == count / runs + (run == runs - 1 ? count % runs : 0)) run = (run + 1) % runs;
    *idle += cpu::Cost(tasks[count / runs * run + taken[run]++], parts);
  }
  return std::ranges::max(clocks);
}

// The share of the threads' time that is not spent waiting, with the work that cuts repeat counted as waiting.
double Efficiency(int rows, int tokens, int parts, int threads) {
  const cpu::Work work = {0, rows / 64, tokens};
  const double needed = static_cast<double>(work.strips) * cpu::Cost({0, 0, {0, parts}, 0, tokens}, parts);
  return needed / (threads * Makespan(cpu::Split({&work, 1}, parts, threads), parts, threads));
}

// What whole strips alone reach.
double UncutEfficiency(int rows, int threads) {
  const int strips = rows / 64, rounds = (strips + threads - 1) / threads;
  return 1.0 * strips / (rounds * threads);
}

TEST(Split, CoversEachRowAndTokenOnce) {
  const std::vector<cpu::Work> works = {{3, 9, 37}, {12, 0, 5}, {20, 2, 1}, {0, 4, 14}};
  for (const int parts : {1, 2, 4}) {
    for (int threads = 1; threads <= 64; threads++) {
      std::vector<int> visits(works.size() * 9 * parts * 37), expected(visits.size());
      const auto visit = [&](const cpu::Task& task, std::vector<int>& counts) {
        for (int part = task.parts.first; part < task.parts.end; part++) {
          const int64_t row = (task.work * 9 + task.strip - works[task.work].first_strip) * parts + part;
          for (int token = 0; token < task.tokens; token++) counts.at(row * 37 + task.first_token + token)++;
        }
      };
      for (const cpu::Task& task : cpu::Split(works, parts, threads)) visit(task, visits);
      for (int i = 0; i < std::ssize(works); i++) {
        for (int strip = 0; strip < works[i].strips; strip++) {
          visit({i, static_cast<int>(works[i].first_strip) + strip, {0, parts}, 0, works[i].tokens}, expected);
        }
      }
      ASSERT_EQ(visits, expected) << parts << " parts, " << threads << " threads";
    }
  }
}

TEST(Split, BalancesSmallLayersOnAnyThreadCount) {
  for (const int rows : kSmallRows) {
    for (int threads = 2; threads <= 64; threads++) {
      SCOPED_TRACE(testing::Message() << rows << " rows, " << threads << " threads");
      EXPECT_GE(Efficiency(rows, 512, 1, threads), 0.85);
      EXPECT_GE(Efficiency(rows, 128, 2, threads), 0.7);
      EXPECT_GE(Efficiency(rows, 8, 2, threads), UncutEfficiency(rows, threads) - 1e-9);
    }
  }
}

TEST(Split, BalancesThePapersLayers) {
  for (const int rows : kLargeRows) {
    for (const int threads : {2, 3, 6, 8, 12, 16, 24, 48, 64}) {
      SCOPED_TRACE(testing::Message() << rows << " rows, " << threads << " threads");
      EXPECT_GE(Efficiency(rows, 512, 1, threads), 0.93);
      if (rows < 32768) {
        EXPECT_GE(Efficiency(rows, 1, 2, threads), UncutEfficiency(rows, threads) - 1e-9);
      }
    }
  }
}

TEST(Split, CutsByPartsWhereThereIsOneToken) {
  const cpu::Work work = {0, 9, 1};
  EXPECT_EQ(std::ranges::count(cpu::Split({&work, 1}, 4, 64), 1, &cpu::Task::tokens), 36);
  EXPECT_EQ(std::ranges::count(cpu::Split({&work, 1}, 1, 64), 1, &cpu::Task::tokens), 9);
}

}  // namespace
}  // namespace ortzip::test
