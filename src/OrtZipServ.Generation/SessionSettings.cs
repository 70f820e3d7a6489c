using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Generation;

internal enum Device
{
    Cpu,
    Cuda,
}

/// <summary>How to open a session. Compressed and uncompressed models get the same settings.</summary>
internal sealed record SessionSettings
{
    public Device Device { get; init; }

    /// <summary>The size of the session's thread pool; 0 leaves it to ONNX Runtime.</summary>
    public int Threads { get; init; }

    /// <summary>Whether to use the plugin provider, which compresses a model as it loads. CPU only.</summary>
    public bool PluginProvider { get; init; }

    /// <summary>Session configuration entries.</summary>
    public IReadOnlyDictionary<string, string> Entries { get; init; } = new Dictionary<string, string>();

    /// <summary>Where the session keeps tensors that the caller does not read.</summary>
    public OrtMemoryInfo CreateMemoryInfo() => Device == Device.Cuda
        ? new OrtMemoryInfo(OrtMemoryInfo.allocatorCUDA, OrtAllocatorType.ArenaAllocator, 0, OrtMemType.Default)
        : new OrtMemoryInfo(OrtMemoryInfo.allocatorCPU, OrtAllocatorType.ArenaAllocator, 0, OrtMemType.Default);

    /// <summary>Fails if the device cannot be used, so that a caller can find out before any long set-up.</summary>
    public void CheckDevice() => CreateOptions().Dispose();

    public InferenceSession Open(string path)
    {
        using SessionOptions options = CreateOptions();
        return new InferenceSession(path, options);
    }

    /// <exception cref="NotSupportedException">The device cannot be used.</exception>
    public SessionOptions CreateOptions()
    {
        // On Windows the runtime writes trace events, which its environment variable does not turn off.
        OrtEnv.Instance().DisableTelemetryEvents();
        var options = new SessionOptions
        {
            IntraOpNumThreads = Threads,

            // A pattern is traced for each new input shape, and the attention mask grows at every step.
            EnableMemoryPattern = false,

            // Errors arrive as exceptions; the log would repeat them.
            LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL,
        };
        try
        {
            foreach ((string key, string value) in Entries)
            {
                options.AddSessionConfigEntry(key, value);
            }

            if (Device == Device.Cuda)
            {
                AppendCuda(options);
            }

            return PluginProvider ? options.AppendZipServExecutionProvider() : options.RegisterZipServ();
        }
        catch
        {
            options.Dispose();
            throw;
        }
    }

    private static void AppendCuda(SessionOptions options)
    {
        if (!OrtEnv.Instance().GetAvailableProviders().Contains("CUDAExecutionProvider"))
        {
            throw new NotSupportedException(
                "This build has ONNX Runtime's CPU package, which cannot use CUDA. Replace it with the GPU tool: " +
                "'dotnet tool uninstall --global ortzip', then 'dotnet tool install --global ortzip.gpu'. " +
                "In a checkout, run scripts/ortzip, or build with -p:OrtZipGpu=true.");
        }

        // A provider that fails to load is logged by the environment, not by the session.
        OrtEnv.Instance().EnvLogLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL;
        try
        {
            options.AppendExecutionProvider_CUDA();
        }
        catch (OnnxRuntimeException error)
        {
            throw new NotSupportedException(
                "CUDA cannot be used: it needs an NVIDIA GPU, its driver and the CUDA 13 libraries. Install them, or " +
                $"use the CPU. ONNX Runtime says: {error.Message}",
                error);
        }
    }
}
