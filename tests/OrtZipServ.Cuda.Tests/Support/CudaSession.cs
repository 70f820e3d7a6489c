using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Cuda.Tests;

/// <summary>A session on ORT's CUDA provider. It cannot be created if any node would run on the CPU.</summary>
internal sealed class CudaSession : IDisposable
{
    /// <param name="graph">The model.</param>
    /// <param name="settings">As <c>key=value</c>. A key with a dot is the session's, any other the provider's.</param>
    public CudaSession(ZipGraph graph, params string[] settings)
    {
        Gpu.AssertNoFaults();
        using SessionOptions options = new SessionOptions { IntraOpNumThreads = 1 }.RegisterZipServ();
        options.LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL;
        Dictionary<string, string> entries = new()
        {
            ["session.disable_cpu_ep_fallback"] = "1",
            // Outside the arena, an initializer has exact bounds and a count of its own traffic.
            ["session.use_device_allocator_for_initializers"] = "1",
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
        Gpu.TakeActivity();
    }

    public InferenceSession Session { get; }

    /// <summary>What the software device did in the latest run.</summary>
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
