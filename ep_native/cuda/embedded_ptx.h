#pragma once

namespace ortzip::cuda {

// kernels/kernels.cu as PTX for sm_80, which the driver compiles for the GPU at hand. Empty in a build without kernels.
extern const char kEmbeddedPtx[];

}  // namespace ortzip::cuda
