// How a call's work is divided among threads: a pure function of the shapes, apart from the kernels.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "cpu/kernels.h"

namespace ortzip::cpu {

// Consecutive strips against some tokens.
struct Work {
  int64_t first_strip, strips;
  int tokens;
};

// A task runs through the whole depth, so no split changes the order of a sum.
struct Task {
  int work;  // its index
  int strip;
  Parts parts;
  int first_token, tokens;
};

// A task's time, in units of one token against one strip. The fixed terms are reading the strip and decoding the parts.
double Cost(const Task& task, int strip_parts);

// A task is a whole strip while all threads can have one. The strips of the last, incomplete round are cut by parts and
// by tokens, into as many pieces as end that round soonest.
//
// The order suits ORT's pool, which deals the list into equal runs, one for each thread or eight at most, and lets a
// thread that has ended its run take from the others. A run has its threads' share of consecutive strips, for
// prefetching, then their share of pieces, then tasks of no tokens that fill it up.
std::vector<Task> Split(std::span<const Work> works, int strip_parts, int threads);

}  // namespace ortzip::cpu
