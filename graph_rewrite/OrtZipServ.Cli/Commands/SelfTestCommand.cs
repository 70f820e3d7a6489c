using System.CommandLine;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Generation;
using OrtZipServ.Measuring.Layers;
using OrtZipServ.Measuring.SelfTesting;
using OrtZipServ.Rewrite.Inspection;

namespace OrtZipServ.Cli.Commands;

internal sealed class SelfTestCommand : ToolCommand
{
    private const string Fence = "```", Unknown = "unknown";

    private readonly Option<bool> _noTiming = new("--no-timing") { Description = "Make the checks, and time nothing." };
    private readonly SessionArguments _session;

    public SelfTestCommand()
        : base(
            "selftest",
            "Check and time the kernels on this machine, and print a block for a bug report. It needs no model.",
            "ortzip selftest",
            "ortzip selftest --device cuda")
    {
        Add(_noTiming);
        _session = new SessionArguments(this, exactOnly: true);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        SessionSettings settings = _session.Read(arguments);
        settings = settings with { Threads = settings.Threads > 0 ? settings.Threads : Environment.ProcessorCount };
        SelfTest test =
            ProgressBar.Measure(settings, bench => SelfTest.Run(bench, !arguments.GetValue(_noTiming)), cancellation);
        if (WantsJson(arguments))
        {
            JsonOutput.Print(test);
        }
        else
        {
            // Past the terminal's wrapping, so that the block is pasted as it is.
            foreach (string line in Describe(test))
            {
                Console.WriteLine(Wording.Printable(line.ReplaceLineEndings(" ")));
            }
        }

        return test.Ok ? ExitCode.Success : ExitCode.Failure;
    }

    private static IEnumerable<string> Describe(SelfTest test)
    {
        static string Size(long? bytes) => bytes is { } known ? Wording.Size(known) : Unknown;

        yield return Fence;
        yield return $"ortzip {test.Version}, ONNX Runtime {test.Machine.OnnxRuntime}";
        yield return test.Platform;
        yield return $"{test.Machine.Processor}, {Wording.Count(test.Machine.Threads, "thread")}";
        if (test.Gpu is { } gpu)
        {
            yield return $"{gpu.Name ?? Unknown}, compute capability {gpu.ComputeCapability ?? Unknown}, " +
                $"{gpu.Multiprocessors} SMs, memory {Size(gpu.MemoryBytes)}, L2 {Size(gpu.L2Bytes)}";
            yield return $"Driver {gpu.Driver ?? Unknown}, CUDA {gpu.Cuda ?? Unknown}, cuBLAS {gpu.Cublas ?? Unknown}";
        }

        yield return "";
        foreach (CheckResult check in test.Checks)
        {
            yield return check.Passed ? $"ok      {check.Name}" : $"FAILED  {check.Name}: {check.Failure}";
        }

        if (test.TimingFailure is not null)
        {
            yield return $"FAILED  Timing: {test.TimingFailure}";
        }

        if (test.Results.Count > 0)
        {
            yield return "";
            yield return $"Medians, against ONNX Runtime's {(test.Gpu is null ? "FP32" : "BF16")} MatMul:";
            yield return $"{test.Results[0].Family,-20}{"Tokens",7}{"Ours, ms",11}{"Peer, ms",11}{"Speed-up",10}";
        }

        foreach (LayerResult result in test.Results)
        {
            yield return $"{$"{result.Layer} {result.Rows}x{result.Depth}",-20}{result.Tokens,7}" +
                $"{result.OursMilliseconds.Median,11:F3}{result.PeerMilliseconds.Median,11:F3}{result.Speedup,9:F2}x";
        }

        yield return "";
        yield return test.Ok ? $"All {test.Checks.Count} checks passed." : "FAILED. Please report this whole block.";
        yield return Fence;
    }
}
