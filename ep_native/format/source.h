#pragma once

#include <cstdint>

#include "format/header.h"

namespace ortzip::format {

// The tensor that a blob is made from. Owns nothing.
struct Source {
  const void* data;  // need not be aligned: exporters do not align external data
  ElementType type;
  Orientation orientation;
  int64_t rows;
  int64_t depth;

  // Truncates `count` elements, from element `first` in the tensor's own order, to BF16. Returns whether all were
  // exactly BF16.
  bool Read(int64_t first, int64_t count, uint16_t* values) const;

  // Whether every value is exactly BF16. Stops soon after the first that is not.
  bool IsExact() const;
};

}  // namespace ortzip::format
