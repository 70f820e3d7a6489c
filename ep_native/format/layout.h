// The geometry of TCA-TBE with split fallback. docs/format.md is the specification.
//
// A BF16 weight is a 3-bit code and a sign+mantissa byte, both at fixed addresses. Codes 1..7 name an exponent in the
// matrix's window; code 0 marks a fallback, whose exponent is the next byte of a side stream. The paper instead drops a
// fallback's sign+mantissa byte and stores all 16 bits aside. That is the same size, but it makes every address depend
// on a population count. Here one byte lane is one output row, in a vector register and in a CUDA thread's word alike.
//
// This header includes nothing, so that device code can use it without a toolkit.
#pragma once

namespace ortzip::format {

inline constexpr int kVersion = 1;
inline constexpr int kHeaderBytes = 64;
inline constexpr int kTrailerBytes = 64;  // a load of this size from any fallback stays inside the blob
inline constexpr int kMaxDimension = 1 << 30;

inline constexpr int kWindowSize = 7;
inline constexpr int kMinBase = -1;
inline constexpr int kMaxBase = 255 - kWindowSize;

inline constexpr int kStripRows = 64;
inline constexpr int kSlabDepth = 8;
inline constexpr int kPlanes = 3;
inline constexpr int kPlaneBytes = kStripRows;                    // byte = row, bit = depth step
inline constexpr int kSignMantissaStart = kPlanes * kPlaneBytes;  // then [depth step][row]
inline constexpr int kSlabBytes = kSignMantissaStart + kSlabDepth * kStripRows;

inline constexpr int kBlockTileSlabs = 8;
inline constexpr int kBlockTileDepth = kBlockTileSlabs * kSlabDepth;
inline constexpr int kBlockTileBytes = kBlockTileSlabs * kSlabBytes;

inline constexpr int kFallbackUnit = 16;  // the offset array counts in these many bytes

// An exponent as the fallback stream holds it. Swapping the top bits of this byte and of the sign+mantissa byte gives
// the BF16's high and low byte.
constexpr unsigned char RotatedExponent(int exponent) {
  return static_cast<unsigned char>(exponent >> 1 | exponent << 7);
}

}  // namespace ortzip::format
