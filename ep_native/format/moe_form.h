// The shape and the arithmetic of a layer of experts, for any provider. docs/operators.md is the specification.
//
// Each projection is one blob that stacks all experts' rows without padding, so it is an ordinary matrix to the format.
// An expert whose rows are no multiple of 64 shares its first and last strip with its neighbours.
//
// This header includes nothing, so that device code can use it without a toolkit.
#pragma once

namespace ortzip::format {

enum class Activation : int { kRelu, kGelu, kSilu, kIdentity, kSwiGlu };

// Where SwiGLU's gate and linear rows are. The values are those of the attribute `swiglu_fusion`.
enum class Fusion : int {
  kNone,         // gates in fc1, linear rows in fc3. Also for every other activation, which has no fc3.
  kInterleaved,  // in fc1: gate, linear, gate, linear...
  kConcatenated  // in fc1: all of an expert's gates, then its linear rows
};

struct MoeForm {
  int experts, hidden, intermediate;
  int k;  // experts for each token
  bool normalize;
  Activation activation;
  Fusion fusion;
  float alpha, beta, limit;  // of SwiGLU

  constexpr int Fc1Rows() const { return fusion == Fusion::kNone ? intermediate : 2 * intermediate; }
  constexpr bool HasFc3() const { return activation == Activation::kSwiGlu && fusion == Fusion::kNone; }
};

}  // namespace ortzip::format
