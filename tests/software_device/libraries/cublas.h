// What libcublas.so.13 exports, under NVIDIA's names and with its ABI.
#pragma once

#include "driver/api.h"

namespace software_device {

struct Blas;

enum BlasDataType : int { kReal32F = 0, kReal16F = 2, kReal16BF = 14 };
enum BlasComputeType : int { kCompute32F = 68, kCompute32FPedantic = 69, kCompute32FFastTf32 = 77 };
enum BlasMathMode : int { kDefaultMath = 0, kTf32Math = 3, kDisallowReducedPrecisionReduction = 16 };

extern "C" {

int cublasCreate_v2(Blas** handle);
int cublasDestroy_v2(Blas* handle);
int cublasSetStream_v2(Blas* handle, Stream* stream);
int cublasGetStream_v2(Blas* handle, Stream** stream);
int cublasSetMathMode(Blas* handle, int mode);
int cublasGetMathMode(Blas* handle, int* mode);
int cublasSetPointerMode_v2(Blas* handle, int mode);
int cublasGetPointerMode_v2(Blas* handle, int* mode);
int cublasSetWorkspace_v2(Blas* handle, u64 workspace, std::size_t size);
const char* cublasGetStatusName(int status);
const char* cublasGetStatusString(int status);
int cublasGemmEx(Blas* handle, int transpose_a, int transpose_b, int m, int n, int k, const void* alpha, u64 a,
                 int a_type, int lda, u64 b, int b_type, int ldb, const void* beta, u64 c, int c_type, int ldc,
                 int compute_type, int algorithm);
int cublasSgemm_v2(Blas* handle, int transpose_a, int transpose_b, int m, int n, int k, const void* alpha, u64 a,
                   int lda, u64 b, int ldb, const void* beta, u64 c, int ldc);

}  // extern "C"

}  // namespace software_device
