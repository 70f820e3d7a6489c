using System.Runtime.CompilerServices;
using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ;

public static partial class ZipServSessionOptionsExtensions
{
    private const string ProviderName = "ZipServExecutionProvider";

    private static readonly object ProviderRegistration = new();

    // ONNX Runtime refuses a session with one provider twice, and options do not tell which ones they have.
    private static readonly ConditionalWeakTable<SessionOptions, string> Appended = new();

    /// <summary>
    /// Registers <c>ZipServExecutionProvider</c> with ONNX Runtime, unless it is registered, and appends it. A session
    /// made with these options compresses, as it loads, the weight of each MatMul and Gemm whose values are exactly
    /// BF16, and runs those nodes on the CPU. It also opens a model written by <c>ortzip compress</c>.
    /// </summary>
    /// <remarks>
    /// For CUDA, compress the model beforehand and call <see cref="RegisterZipServ"/> instead. Both may be called on
    /// the same options, in any order and any number of times.
    /// </remarks>
    /// <param name="options">The options to append to.</param>
    /// <returns><paramref name="options"/>.</returns>
    /// <exception cref="DllNotFoundException">The app has no native library for this platform.</exception>
    /// <exception cref="OnnxRuntimeException">
    /// ONNX Runtime could not load the library, or is older than 1.24.
    /// </exception>
    public static SessionOptions AppendZipServExecutionProvider(this SessionOptions options)
    {
        _ = options ?? throw new ArgumentNullException(nameof(options));
        OrtEnv environment = OrtEnv.Instance();
        OrtEpDevice[] Devices() =>
            [.. environment.GetEpDevices().Where(device => device.EpName == ProviderName).Take(1)];

        lock (ProviderRegistration)
        {
            if (Appended.TryGetValue(options, out _))
            {
                return options;
            }

            // The environment is asked each time, since an app may have replaced it or registered the library itself.
            if (Devices().Length == 0)
            {
                environment.RegisterExecutionProviderLibrary(ProviderName, ProviderPath.Of(ZipServLibrary.FindPath()));
            }

            options.AppendExecutionProvider(environment, Devices(), epOptions: null);
            Appended.Add(options, ProviderName);
        }

        return options;
    }
}
