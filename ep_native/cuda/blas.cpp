#include "cuda/blas.h"

#include <stdexcept>
#include <string>

#include "cuda/shared_library.h"

namespace ortzip::cuda {
namespace {

#ifdef _WIN32
constexpr const char *kVersion13 = "cublas64_13.dll", *kVersion12 = "cublas64_12.dll";
#else
constexpr const char *kVersion13 = "libcublas.so.13", *kVersion12 = "libcublas.so.12";
#endif

enum class Operation { kNone = 0, kTranspose = 1 };                  // cublasOperation_t
enum class DataType { kFloat32 = 0, kFloat16 = 2, kBFloat16 = 14 };  // cudaDataType
enum class ComputeType { kFloat32 = 68 };                            // cublasComputeType_t
enum class Algorithm { kDefault = -1 };                              // cublasGemmAlgo_t
enum class MathMode { kNoReducedPrecisionReduction = 16 };           // cublasMath_t

DataType ToDataType(ElementType type) {
  if (type == ElementType::kFloat32) return DataType::kFloat32;
  return type == ElementType::kFloat16 ? DataType::kFloat16 : DataType::kBFloat16;
}

void Check(int status, const char* doing) {
  constexpr int kAllocationFailed = 3;
  if (status == 0) return;
  throw std::runtime_error("cuBLAS status " + std::to_string(status) + " while " + doing + "." +
                           (status == kAllocationFailed ? " The GPU is out of memory." : ""));
}

}  // namespace

// Each function returns a cublasStatus_t.
struct Blas::Api {
  int (*cublasCreate)(void** handle);
  int (*cublasDestroy)(void* handle);
  int (*cublasSetMathMode)(void* handle, MathMode mode);
  int (*cublasSetStream)(void* handle, Stream stream);
  int (*cublasSetWorkspace)(void* handle, void* workspace, size_t bytes);
  int (*cublasGemmEx)(void* handle, Operation on_a, Operation on_b, int m, int n, int k, const void* alpha,
                      const void* a, DataType a_type, int a_pitch, const void* b, DataType b_type, int b_pitch,
                      const void* beta, void* c, DataType c_type, int c_pitch, ComputeType compute,
                      Algorithm algorithm);

  Api() {
    const SharedLibrary library({kVersion13, kVersion12},
                                "cuBLAS 13 or 12 was not found, and the decoupled path needs it. Put it on the library "
                                "path or, with 16-bit activations, set ortzipserv.path to fused.");
    library.Bind(cublasCreate, "cublasCreate_v2");
    library.Bind(cublasDestroy, "cublasDestroy_v2");
    library.Bind(cublasSetMathMode, "cublasSetMathMode");
    library.Bind(cublasSetStream, "cublasSetStream_v2");
    library.Bind(cublasSetWorkspace, "cublasSetWorkspace_v2");
    library.Bind(cublasGemmEx, "cublasGemmEx");
  }

  static const Api& Get() {
    static const Api api;
    return api;
  }
};

Blas::Blas() : api_(Api::Get()) {
  Check(api_.cublasCreate(&handle_), "starting");
  const int status = api_.cublasSetMathMode(handle_, MathMode::kNoReducedPrecisionReduction);
  if (status != 0) api_.cublasDestroy(handle_);
  Check(status, "asking for FP32 sums");
}

Blas::~Blas() { api_.cublasDestroy(handle_); }

void Blas::Multiply(const Gemm& gemm, Stream stream, void* workspace, size_t workspace_bytes) const {
  const std::scoped_lock lock(mutex_);
  // In this order: setting the stream resets the workspace.
  Check(api_.cublasSetStream(handle_, stream), "selecting the stream");
  Check(api_.cublasSetWorkspace(handle_, workspace, workspace_bytes), "setting the workspace");
  // cuBLAS is column-major, so it sees the transpose of each matrix, and computes transpose(Y) = W * transpose(X).
  const float alpha = 1, beta = gemm.add_to_y ? 1 : 0;
  const DataType type = ToDataType(gemm.type);
  Check(api_.cublasGemmEx(handle_, Operation::kTranspose, Operation::kNone, gemm.rows, gemm.tokens, gemm.depth, &alpha,
                          gemm.w, type, gemm.w_pitch, gemm.x, type, gemm.depth, &beta, gemm.y, type, gemm.y_pitch,
                          ComputeType::kFloat32, Algorithm::kDefault),
        "multiplying");
}

}  // namespace ortzip::cuda
