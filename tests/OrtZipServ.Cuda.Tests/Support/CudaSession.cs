using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Cuda.Tests;

/// <summary>
/// A session on ORT's CUDA provider. It cannot be created if any node would run on the CPU. On the software device its
/// memory comes from <see cref="ExactAllocator"/>, unless it has the setting <see cref="Arena"/>.
/// </summary>
internal sealed class CudaSession : IDisposable
{
    /// <summary>ORT's own allocator, as an app has it.</summary>
    public const string Arena = "session.use_env_allocators=0";

    /// <param name="graph">The model.</param>
    /// <param name="settings">As <c>key=value</c>. A key with a dot is the session's, any other the provider's.</param>
    public CudaSession(ZipGraph graph, params string[] settings)
    {
        Gpu.AssertNoFaults();
        Gpu.TakeActivity();
        if (!Gpu.IsReal)
        {
            ExactAllocator.Offer();
        }

        using SessionOptions options = new SessionOptions { IntraOpNumThreads = 1 }.RegisterZipServ();
        options.LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL;
        // A pattern would put all intermediate values in one allocation.
        options.EnableMemoryPattern = false;
        Dictionary<string, string> entries = new()
        {
            ["session.disable_cpu_ep_fallback"] = "1",
            ["session.use_env_allocators"] = "1",
            // KnownCaseTests turn it on. Elsewhere it would hide which test a fault belongs to.
            ["ortzipserv.cuda_check"] = "0",
        };
        Dictionary<string, string> providerOptions = [];
        foreach (string[] setting in settings.Select(setting => setting.Split('=')))
        {
            (setting[0].Contains('.') ? entries : providerOptions)[setting[0]] = setting[1];
        }

        foreach ((string key, string value) in entries)
        {
            options.AddSessionConfigEntry(key, value);
        }

        using var provider = new OrtCUDAProviderOptions();
        provider.UpdateOptions(providerOptions);
        options.AppendExecutionProvider_CUDA(provider);
        Session = new InferenceSession(graph.ToModelBytes(), options);
        Activity = Gpu.TakeActivity();
    }

    public InferenceSession Session { get; }

    /// <summary>What the software device did in the latest run, or else while the session was created.</summary>
    public Activity? Activity { get; private set; }

    public byte[] Run(Harness.Input input) => RunAll(input)[0];

    /// <summary>Every output's bytes.</summary>
    public byte[][] RunAll(params Harness.Input[] inputs)
    {
        using var values = new Values();
        values.AddRange(inputs.Select(ToValue));
        try
        {
            using var options = new RunOptions();
            using IDisposableReadOnlyCollection<OrtValue> outputs =
                Session.Run(options, [.. inputs.Select(input => input.Name)], values, Session.OutputNames);
            return [.. outputs.Select(output => output.GetTensorMutableRawData().ToArray())];
        }
        finally
        {
            Activity = Gpu.TakeActivity();
            Gpu.AssertNoFaults();
        }
    }

    /// <summary>Checks the latest run's kernels, by the start of their names. A real GPU keeps no record.</summary>
    public void AssertLaunched(params string[] kernels)
    {
        if (Activity is not null)
        {
            Assert.Equal(kernels.Length, Activity.Launches.Length);
            Assert.All(Activity.Launches, (launch, i) => Assert.StartsWith(kernels[i], launch.Kernel));
        }
    }

    public void Dispose() => Session.Dispose();

    private static OrtValue ToValue(Harness.Input input)
    {
        var value = OrtValue.CreateAllocatedTensorValue(
            OrtAllocator.DefaultInstance, (TensorElementType)input.Type, input.Shape);
        input.Bytes.CopyTo(value.GetTensorMutableRawData());
        return value;
    }

    private sealed class Values : List<OrtValue>, IDisposable
    {
        public void Dispose() => ForEach(value => value.Dispose());
    }
}
