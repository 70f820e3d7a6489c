using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Provider.Tests;

public sealed class BFloat16ActivationTests
{
    // Three eighths of BF16's step above 1.
    private const float JustAboveOne = 1 + (3f / 1024);

    [Fact]
    public void Option_RoundsActivations_OrFallsBackWithOneWarning()
    {
        Assert.Equal(JustAboveOne, MultiplyByOne("fp32", "auto").Product);

        (float exact, string[] log) = MultiplyByOne("bf16", "portable");
        Assert.Equal(JustAboveOne, exact);
        Assert.Single(log, line => line.Contains("Using fp32 activations on portable", StringComparison.Ordinal));

        (float product, log) = MultiplyByOne("bf16", "auto");
        bool rounds = log.Any(line => line.Contains("path on avx512_bf16", StringComparison.Ordinal));
        Assert.Equal(rounds ? 1 : JustAboveOne, product);
        if (OperatingSystem.IsLinux())
        {
            Assert.Equal(File.ReadAllText("/proc/cpuinfo").Contains("avx512_bf16", StringComparison.Ordinal), rounds);
        }
    }

    [Fact]
    public void Option_RefusesAnUnknownValue() =>
        Assert.Contains("fp32, bf16", Assert.Throws<OnnxRuntimeException>(() => MultiplyByOne("fp8", "auto")).Message);

    private static (float Product, string[] Log) MultiplyByOne(string activations, string isa)
    {
        ZipGraph graph = new ZipGraph().Input("x", ElementType.Float)
            .MatMul(Weights.ToBlob([Weights.Round(1)], 1, 1), ElementType.Float);
        using SessionOptions options = RuntimeLog.NewOptions().RegisterZipServ();
        options.LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_VERBOSE;
        options.AddSessionConfigEntry("ortzipserv.cpu_activations", activations);
        options.AddSessionConfigEntry("ortzipserv.cpu_isa", isa);
        using var session = new InferenceSession(graph.ToModelBytes(), options);
        using var x = OrtValue.CreateTensorValueFromMemory([JustAboveOne], [1, 1]);
        using var run = new RunOptions { LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_VERBOSE };
        using IDisposableReadOnlyCollection<OrtValue> outputs = session.Run(run, ["x"], [x], ["y"]);
        return (outputs[0].GetTensorDataAsSpan<float>()[0], RuntimeLog.Of(options));
    }
}
