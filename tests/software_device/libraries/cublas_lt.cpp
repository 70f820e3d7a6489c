// libcublasLt.so.13. ONNX Runtime creates a handle for every stream, whether or not a node needs one.
#include "libraries/unsupported.h"

extern "C" int cublasLtCreate(void** handle) {
  static char only_handle;
  *handle = &only_handle;
  return 0;
}

extern "C" int cublasLtDestroy(void*) { return 0; }

UNSUPPORTED_CUBLAS(cublasLtMatmul)
UNSUPPORTED_CUBLAS(cublasLtMatmulAlgoConfigSetAttribute)
UNSUPPORTED_CUBLAS(cublasLtMatmulAlgoGetHeuristic)
UNSUPPORTED_CUBLAS(cublasLtMatmulAlgoInit)
UNSUPPORTED_CUBLAS(cublasLtMatmulDescCreate)
UNSUPPORTED_CUBLAS(cublasLtMatmulDescDestroy)
UNSUPPORTED_CUBLAS(cublasLtMatmulDescSetAttribute)
UNSUPPORTED_CUBLAS(cublasLtMatmulPreferenceCreate)
UNSUPPORTED_CUBLAS(cublasLtMatmulPreferenceDestroy)
UNSUPPORTED_CUBLAS(cublasLtMatmulPreferenceSetAttribute)
UNSUPPORTED_CUBLAS(cublasLtMatrixLayoutCreate)
UNSUPPORTED_CUBLAS(cublasLtMatrixLayoutDestroy)
UNSUPPORTED_CUBLAS(cublasLtMatrixLayoutSetAttribute)
UNSUPPORTED_CUBLAS(cublasLtMatrixTransform)
UNSUPPORTED_CUBLAS(cublasLtMatrixTransformDescCreate)
UNSUPPORTED_CUBLAS(cublasLtMatrixTransformDescDestroy)
