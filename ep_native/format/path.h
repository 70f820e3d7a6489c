#pragma once

namespace ortzip::format {

// Where a product's weights are decoded to: into the multiply, into scratch memory, or as suits the token count.
enum class Path { kAuto, kFused, kDecoupled };

}  // namespace ortzip::format
