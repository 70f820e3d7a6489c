using System.Reflection;
using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Generation;
using OrtZipServ.Measuring.Layers;
using OrtZipServ.Measuring.Synthetic;

namespace OrtZipServ.Measuring.SelfTesting;

/// <summary>All that a bug report needs to say of how the operators do on a machine.</summary>
internal sealed record SelfTest
{
    // Fewer than a benchmark takes, so that the whole test lasts about a minute.
    private const int CachesOfWeights = 4, Rounds = 3;
    private const long LeastWorkingSet = 128 << 20;

    public bool Ok => Checks.All(check => check.Passed) && TimingFailure is null;

    public string? Version { get; } =
        typeof(SelfTest).Assembly.GetCustomAttribute<AssemblyInformationalVersionAttribute>()?.InformationalVersion;

    public string Platform { get; } =
        $"{RuntimeInformation.OSDescription}, {RuntimeInformation.ProcessArchitecture}, " +
        RuntimeInformation.FrameworkDescription;

    public required Machine Machine { get; init; }

    public required GpuDescription? Gpu { get; init; }

    public required IReadOnlyList<CheckResult> Checks { get; init; }

    /// <summary>Layers against ONNX Runtime's MatMul.</summary>
    public IReadOnlyList<LayerResult> Results { get; init; } = [];

    /// <summary>Why the layers could not be timed.</summary>
    public string? TimingFailure { get; init; }

    /// <summary>Makes the checks and then, whatever they found, times the layers if asked to.</summary>
    public static SelfTest Run(Workbench bench, bool timeLayers)
    {
        bool cuda = bench.Settings.Device == Device.Cuda;
        var test = new SelfTest
        {
            Machine = Machine.Measure(bench.Settings),
            Gpu = cuda ? GpuDescription.Read() : null,
            Checks = SelfChecks.Run(bench.Settings, bench.Report),
        };
        if (!timeLayers)
        {
            return test;
        }

        long cache = test.Gpu?.L2Bytes ?? test.Machine.LastLevelCacheBytes;
        LayerShape[] layers =
            [.. LlamaShape.Find("llama-3.1-8b")!.Layers.Where(layer => layer.Layer is "qkv" or "gate_up" or "down")];
        try
        {
            // The last token count takes the decoupled path.
            var benchmark =
                new LayerBenchmark(bench, test.Machine, Math.Max(LeastWorkingSet, CachesOfWeights * cache), Rounds);
            return test with { Results = benchmark.Run(layers, [1, 8, 32, cuda ? 2048 : 128]) };
        }
        catch (Exception error) when (error is OnnxRuntimeException or InvalidOperationException or IOException)
        {
            return test with { TimingFailure = error.Message };
        }
    }
}
