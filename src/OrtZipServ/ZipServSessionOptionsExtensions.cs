using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ;

/// <summary>Prepares ONNX Runtime sessions for compressed models.</summary>
public static partial class ZipServSessionOptionsExtensions
{
    /// <summary>
    /// Registers <c>ZipMatMul</c> and <c>ZipGather</c> for the CPU and CUDA providers, so that a session made with
    /// these options opens a model written by <c>ortzip compress</c>. Other models are not affected.
    /// </summary>
    /// <param name="options">The options to register with.</param>
    /// <returns><paramref name="options"/>.</returns>
    /// <exception cref="DllNotFoundException">The app has no native library for this platform.</exception>
    /// <exception cref="OnnxRuntimeException">ONNX Runtime cannot load the library, or is too old.</exception>
    public static SessionOptions RegisterZipServ(this SessionOptions options)
    {
        _ = options ?? throw new ArgumentNullException(nameof(options));
        options.RegisterCustomOpLibrary(ZipServLibrary.FindPath());
        return options;
    }
}
