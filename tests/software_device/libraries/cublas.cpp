// A GEMM that checks its arguments and memory, and loses precision wherever its settings allow cuBLAS to.
#include "libraries/cublas.h"

#include <cstring>

#include "driver/state.h"
#include "isa/floats.h"
#include "libraries/unsupported.h"
#include "machine/addresses.h"

namespace software_device {

struct Blas {
  Context* context = nullptr;
  Stream* stream = nullptr;
  int math_mode = kDefaultMath;
  int scalars_on_device = 0;
};

namespace {

enum BlasStatus { kBlasSuccess = 0, kBlasInvalidValue = 7, kBlasExecutionFailed = 13 };

Handles<Blas>& BlasHandles() {
  static auto* handles = new Handles<Blas>;
  return *handles;
}

int CallBlas(const char* name, const std::function<void(Driver&)>& body) {
  const int status = Call(name, body);
  if (status == kSuccess) return kBlasSuccess;
  if (status == kNotSupported) return kCublasNotSupported;
  return status == kInvalidValue ? kBlasInvalidValue : kBlasExecutionFailed;
}

Type TypeOf(int data_type) {
  if (data_type == kReal32F) return kF32;
  if (data_type != kReal16F && data_type != kReal16BF) Fail(kNotSupported, "unsupported data type %d", data_type);
  return data_type == kReal16F ? kF16 : kBF16;
}

// Column-major, with `rows` and `columns` as stored.
struct Matrix {
  u64 address;
  Type type;
  u64 rows, columns, stride;
  bool is_transposed;

  Matrix(u64 start, int data_type, int logical_rows, int logical_columns, int leading_dimension, int operation)
      : address(start),
        type(TypeOf(data_type)),
        rows(operation != 0 ? logical_columns : logical_rows),
        columns(operation != 0 ? logical_rows : logical_columns),
        stride(leading_dimension),
        is_transposed(operation != 0) {
    if (logical_rows < 0 || logical_columns < 0 || operation < 0 || operation > 2)
      Fail(kInvalidValue, "bad size or operation");
    if (leading_dimension < 1 || stride < rows)
      Fail(kInvalidValue, "leading dimension %d is too small", leading_dimension);
    if (address % type.Bytes() != 0) Fail(kMisalignedAddress, "misaligned matrix");
  }

  u8* Column(MemoryView& memory, u64 column, bool is_write) const {
    return memory.Access(address + column * stride * type.Bytes(), rows * type.Bytes(), is_write);
  }

  // op(matrix) in row-major order.
  std::vector<float> Read(MemoryView& memory, Type precision) const {
    std::vector<float> values(rows * columns);
    for (u64 column = 0; column < columns && rows != 0; column++) {
      const u8* bytes = Column(memory, column, false);
      for (u64 row = 0; row < rows; row++) {
        u32 bits = 0;
        type == kF32 ? std::memcpy(&bits, bytes + 4 * row, 4) : std::memcpy(&bits, bytes + 2 * row, 2);
        values[is_transposed ? column * rows + row : row * columns + column] =
            static_cast<float>(ToDouble(bits, precision));
      }
    }
    return values;
  }
};

struct Scalar {
  u64 device_address = 0;
  float value = 0;

  Scalar(const Blas& blas, const void* pointer) {
    const auto address = reinterpret_cast<u64>(pointer);
    if ((address >= kWindowsBase) != (blas.scalars_on_device != 0)) Fail(kInvalidValue, "wrong pointer mode");
    if (blas.scalars_on_device != 0)
      device_address = address;
    else
      value = Out(static_cast<const float*>(pointer));
  }

  float Read(MemoryView& memory) const {
    return device_address == 0 ? value : *reinterpret_cast<float*>(memory.Access(device_address, 4, false));
  }
};

struct Gemm {
  Matrix a, b, c;
  Scalar alpha, beta;
  Type input_precision, partial_precision;

  // The depth is split in two, as cuBLAS may split it.
  void operator()(MemoryView& memory) const {
    TheDriver().activity.gemms++;
    const u64 m = c.rows, n = c.columns, depth = a.is_transposed ? a.rows : a.columns;
    if (m == 0 || n == 0) return;
    const auto left = a.Read(memory, input_precision), right = b.Read(memory, input_precision);
    const float scale = alpha.Read(memory), keep = beta.Read(memory);
    const auto old = keep == 0 ? std::vector<float>(m * n) : c.Read(memory, c.type);
    std::vector<float> partials(2 * m * n);
    for (u64 i = 0; i < m; i++) {
      for (u64 k = 0; k < depth; k++) {
        float* sums = &partials[(2 * i + (2 * k >= depth)) * n];
        const float factor = left[i * depth + k], *row = &right[k * n];
        for (u64 j = 0; j < n; j++) sums[j] += factor * row[j];
      }
    }
    const auto partial = [&](u64 at) {
      return static_cast<float>(ToDouble(FromDouble(partials[at], partial_precision), partial_precision));
    };
    for (u64 j = 0; j < n; j++) {
      u8* column = c.Column(memory, j, true);
      for (u64 i = 0; i < m; i++) {
        const float sum = partial(2 * i * n + j) + partial((2 * i + 1) * n + j);
        const u64 bits = FromDouble(scale * sum + keep * old[i * n + j], c.type);
        std::memcpy(column + i * c.type.Bytes(), &bits, c.type.Bytes());
      }
    }
  }
};

template <class T>
int SetField(const char* name, Blas* handle, T Blas::* field, T value) {
  return CallBlas(name, [&](Driver&) { BlasHandles()[handle].*field = value; });
}

template <class T>
int GetField(const char* name, Blas* handle, T Blas::* field, T* value) {
  return CallBlas(name, [&](Driver&) { Out(value) = BlasHandles()[handle].*field; });
}

}  // namespace

int cublasCreate_v2(Blas** handle) {
  return CallBlas(__func__, [&](Driver&) {
    RefuseUnderCapture();
    Out(handle) = BlasHandles().Add({.context = &CurrentContext()});
  });
}

int cublasDestroy_v2(Blas* handle) {
  return CallBlas(__func__, [&](Driver& driver) {
    BlasHandles().Remove(handle);
    driver.activity.blas_destroys++;
  });
}

int cublasSetStream_v2(Blas* handle, Stream* stream) { return SetField(__func__, handle, &Blas::stream, stream); }
int cublasGetStream_v2(Blas* handle, Stream** stream) { return GetField(__func__, handle, &Blas::stream, stream); }
int cublasSetMathMode(Blas* handle, int mode) { return SetField(__func__, handle, &Blas::math_mode, mode); }
int cublasGetMathMode(Blas* handle, int* mode) { return GetField(__func__, handle, &Blas::math_mode, mode); }
int cublasSetPointerMode_v2(Blas* handle, int mode) {
  return SetField(__func__, handle, &Blas::scalars_on_device, mode);
}
int cublasGetPointerMode_v2(Blas* handle, int* mode) {
  return GetField(__func__, handle, &Blas::scalars_on_device, mode);
}

int cublasSetWorkspace_v2(Blas* handle, u64 workspace, std::size_t) {
  return CallBlas(__func__, [&](Driver&) {
    BlasHandles()[handle];
    if (workspace % 256 != 0) Fail(kInvalidValue, "misaligned workspace");
  });
}

const char* cublasGetStatusName(int status) {
  if (status == kBlasSuccess) return "CUBLAS_STATUS_SUCCESS";
  if (status == kBlasInvalidValue) return "CUBLAS_STATUS_INVALID_VALUE";
  return status == kCublasNotSupported ? "CUBLAS_STATUS_NOT_SUPPORTED" : "CUBLAS_STATUS_EXECUTION_FAILED";
}

const char* cublasGetStatusString(int status) { return cublasGetStatusName(status); }

int cublasGemmEx(Blas* handle, int transpose_a, int transpose_b, int m, int n, int k, const void* alpha, u64 a,
                 int a_type, int lda, u64 b, int b_type, int ldb, const void* beta, u64 c, int c_type, int ldc,
                 int compute_type, int) {
  return CallBlas(__func__, [&](Driver&) {
    const Blas& blas = BlasHandles()[handle];
    if (blas.context != &CurrentContext()) Fail(kInvalidContext, "the handle's context is not the current one");
    Stream& stream = ResolveStream(blas.stream);
    if (stream.context != blas.context) Fail(kInvalidHandle, "wrong stream: it is another context's");
    const bool asks_for_tf32 = compute_type == kCompute32FFastTf32 && a_type == kReal32F;
    if (a_type != b_type || (c_type != a_type && c_type != kReal32F) ||
        (compute_type != kCompute32F && compute_type != kCompute32FPedantic && !asks_for_tf32)) {
      Fail(kNotSupported, "unsupported types: A %d, B %d, C %d, compute %d", a_type, b_type, c_type, compute_type);
    }
    const bool uses_tf32 =
        asks_for_tf32 || (a_type == kReal32F && compute_type == kCompute32F && (blas.math_mode & 15) == kTf32Math);
    const bool keeps_partials = (blas.math_mode & kDisallowReducedPrecisionReduction) != 0;
    Submit(stream, Gemm{{a, a_type, m, k, lda, transpose_a},
                        {b, b_type, k, n, ldb, transpose_b},
                        {c, c_type, m, n, ldc, 0},
                        {blas, alpha},
                        {blas, beta},
                        uses_tf32 ? kTF32 : TypeOf(a_type),
                        keeps_partials ? kF32 : TypeOf(c_type)});
  });
}

int cublasSgemm_v2(Blas* handle, int transpose_a, int transpose_b, int m, int n, int k, const void* alpha, u64 a,
                   int lda, u64 b, int ldb, const void* beta, u64 c, int ldc) {
  return cublasGemmEx(handle, transpose_a, transpose_b, m, n, k, alpha, a, kReal32F, lda, b, kReal32F, ldb, beta, c,
                      kReal32F, ldc, kCompute32F, -1);
}

}  // namespace software_device

UNSUPPORTED_CUBLAS(cublasDgeam)
UNSUPPORTED_CUBLAS(cublasDgemmBatched)
UNSUPPORTED_CUBLAS(cublasDgemmStridedBatched)
UNSUPPORTED_CUBLAS(cublasDgemm_v2)
UNSUPPORTED_CUBLAS(cublasDgetrfBatched)
UNSUPPORTED_CUBLAS(cublasDgetriBatched)
UNSUPPORTED_CUBLAS(cublasGemmBatchedEx)
UNSUPPORTED_CUBLAS(cublasGemmStridedBatchedEx)
UNSUPPORTED_CUBLAS(cublasScopy_v2)
UNSUPPORTED_CUBLAS(cublasSgeam)
UNSUPPORTED_CUBLAS(cublasSgemmBatched)
UNSUPPORTED_CUBLAS(cublasSgemmStridedBatched)
UNSUPPORTED_CUBLAS(cublasSgetrfBatched)
UNSUPPORTED_CUBLAS(cublasSgetriBatched)
UNSUPPORTED_CUBLAS(cublasSscal_v2)
