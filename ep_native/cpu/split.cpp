#include "cpu/split.h"

#include <algorithm>

#include "format/ceil_div.h"

namespace ortzip::cpu {
namespace {

constexpr int kMostRuns = 8;
// With fewer, a piece would be mostly decoding.
constexpr int kLeastPieceTokens = 4;

struct Cut {
  int by_parts = 1, by_tokens = 1;
};

int MostTokenPieces(int tokens) { return std::max(1, tokens / kLeastPieceTokens); }

Cut ChooseCut(int64_t strips, int tokens, int strip_parts, int threads) {
  const auto time = [&](Cut cut) {
    const Task piece = {0, 0, {0, strip_parts / cut.by_parts}, 0, static_cast<int>(CeilDiv(tokens, cut.by_tokens))};
    return static_cast<double>(CeilDiv(strips * cut.by_parts * cut.by_tokens, threads)) * Cost(piece, strip_parts);
  };
  Cut best;
  double least = time(best);
  for (int by_parts = 1; by_parts <= strip_parts; by_parts *= 2) {
    // As many pieces as threads always fill their rounds, so more gain nothing.
    for (int by_tokens = 1; by_tokens <= std::min(MostTokenPieces(tokens), threads); by_tokens++) {
      if (const double next = time({by_parts, by_tokens}); next < least) {
        best = {by_parts, by_tokens};
        least = next;
      }
    }
  }
  return best;
}

void AddPieces(const Task& strip, Cut cut, std::vector<Task>& pieces) {
  const int parts = strip.parts.end / cut.by_parts, by_tokens = std::min(cut.by_tokens, MostTokenPieces(strip.tokens));
  for (int part = 0; part < strip.parts.end; part += parts) {
    for (int i = 0; i < by_tokens; i++) {
      const int first = strip.tokens * i / by_tokens, end = strip.tokens * (i + 1) / by_tokens;
      pieces.push_back({strip.work, strip.strip, {part, part + parts}, first, end - first});
    }
  }
}

}  // namespace

double Cost(const Task& task, int strip_parts) {
  if (task.tokens == 0) return 0;
  return 2 + (2.0 + task.tokens) * (task.parts.end - task.parts.first) / strip_parts;
}

std::vector<Task> Split(std::span<const Work> works, int strip_parts, int threads) {
  int64_t count = 0;
  for (const Work& work : works) count += work.strips;
  std::vector<Task> strips;
  strips.reserve(count);
  for (int i = 0; i < std::ssize(works); i++) {
    for (int64_t strip = 0; strip < works[i].strips; strip++) {
      strips.push_back({i, static_cast<int>(works[i].first_strip + strip), {0, strip_parts}, 0, works[i].tokens});
    }
  }

  const int64_t whole = count - count % threads;
  if (whole == count) return strips;
  const std::span<const Task> rest = std::span(strips).subspan(whole);
  const Cut cut = ChooseCut(count - whole, std::ranges::max(rest, {}, &Task::tokens).tokens, strip_parts, threads);
  const int runs = std::min(threads, kMostRuns);
  if (cut.by_parts * cut.by_tokens == 1) {
    // The first run is the calling thread's, which starts before the others, so the last runs get the gaps.
    if (count > runs) strips.resize(CeilDiv(count, runs) * runs);
    return strips;
  }
  std::vector<Task> pieces;
  for (const Task& strip : rest) AddPieces(strip, cut, pieces);

  const int64_t most_threads = CeilDiv(threads, runs), piece_count = std::ssize(pieces);
  const int64_t length = whole / threads * most_threads + CeilDiv(piece_count * most_threads, threads);
  std::vector<Task> tasks(runs * length);
  for (int run = 0, before = 0; run < runs; run++) {
    const int after = before + threads / runs + (run < threads % runs ? 1 : 0);
    const auto add_share = [&](const Task* from, int64_t size, Task* to) {
      return std::copy(from + size * before / threads, from + size * after / threads, to);
    };
    add_share(pieces.data(), piece_count, add_share(strips.data(), whole, &tasks[run * length]));
    before = after;
  }
  return tasks;
}

}  // namespace ortzip::cpu
