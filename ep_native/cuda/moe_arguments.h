// The arguments of ZipMoE's kernels, in the order of their launches.
//
// A pair is a token and one of its k choices, and has the number token * k + choice. Pairs are sorted by expert into
// slots, so that each expert's activations are consecutive rows, as the fused kernel's pipeline wants them.
#pragma once

#include "cuda/arguments.h"
#include "format/moe_form.h"

namespace ortzip::cuda {

// Slots that one block multiplies by their expert. An unused one is all zeros.
struct ExpertTile {
  u32 expert, first_slot, end_slot;
};

struct Routes {
  u32* experts;    // for each pair. A pair that is dropped has the number of experts, and no slot.
  float* weights;  // for each pair
  u32* slots;      // for each pair
  ExpertTile* tiles;
  u32 tokens, tile_count;
};

// Grid: a warp for each token.
struct RouteArguments {
  format::MoeForm form;
  Routes routes;
  const u16* logits;
};

// Grid: a warp for each pair.
struct SortArguments {
  format::MoeForm form;
  Routes routes;
  const u16* x;
  u16* sorted;  // [slots][sorted_depth]
  u32 sorted_depth;
  u32 tile_slots;
  bool is_aligned;  // each row of `x`, to kVectorBytes
};

// Grid: (tiles * blocks of kBlockWarps of an expert's strips, splits).
struct ExpertArguments {
  FusedArguments product;  // its tokens are the slots, and it always has partial sums
  const ExpertTile* tiles;
  u32 expert_rows;
  u32 expert_strips;  // the most that one expert's rows lie in
};

// What a launch with ExpertArguments wrote, and the bias that goes with it.
struct ExpertSums {
  const float* partials;  // [splits][slots][expert_strips * kStripRows], from the start of the expert's first strip
  const u16* bias;        // [experts][expert_rows], or null
  u32 splits, slots, expert_rows, expert_strips;
};

// Grid: (pairs, any number of blocks, which share the pair's outputs).
struct ActivateArguments {
  format::MoeForm form;
  Routes routes;
  ExpertSums fc1;
  ExpertSums linear;  // what has SwiGLU's linear rows: fc3, or fc1 again
  u16* activations;   // [slots][depth]
  u32 depth;
};

// Grid: (tokens, any number of blocks, which share the token's outputs).
struct CombineArguments {
  format::MoeForm form;
  Routes routes;
  ExpertSums fc2;
  u16* y;
};

}  // namespace ortzip::cuda
