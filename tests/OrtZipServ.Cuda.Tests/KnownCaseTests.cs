using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Cuda.Tests;

/// <summary>The check of the kernels that the first session on a device makes.</summary>
public sealed class KnownCaseTests
{
    private const string Checked = "ortzipserv.cuda_check=1";

    private static readonly Layer Linear = Layer.Gaussian(64, 64);

    [Fact]
    public void TheFirstSession_RunsEveryKernel_AndTheSecondNone()
    {
        // An empty entry is the default.
        using CudaSession first = Linear.Open("ortzipserv.cuda_check="), second = Linear.Open(Checked);
        if (first.Activity is { } activity)
        {
            Assert.Equal(Driver.KernelNames().ToHashSet(), activity.Launches.Select(each => each.Kernel).ToHashSet());
        }

        second.AssertLaunched();
    }

    [SkippableTheory]
    [InlineData("FusedBFloat16x1", "0xE4", "0xE0", "Fused x1 in BFloat16")]
    [InlineData("FusedFloat16x8", "shf.r.wrap", "shf.l.wrap", "Fused x8 in Float16")]
    [InlineData("FinishBFloat16", "add.f32", "sub.f32", "Fused x1 with splits in BFloat16")]
    [InlineData("DecompressFloat32", "0xE4", "0xD8", "Decompress in Float32")]
    [InlineData("GatherFloat16", "0xE4", "0xE0", "Gather in Float16")]
    [InlineData("ExpertsBFloat16x6", "0xE4", "0xE0", "ZipMoE x6 in BFloat16")]
    [InlineData("RouteFloat16", "ex2.approx", "lg2.approx", "ZipMoE x1 in Float16")]
    public void ABrokenKernel_FailsEverySession_UntilTheCheckIsOff(string kernel, string from, string to, string named)
    {
        using IDisposable device = Gpu.Miscompile(kernel, from, to);
        using CudaSession notChecked = Linear.Open("ortzipserv.cuda_check=0");
        notChecked.AssertLaunched();
        for (int attempt = 0; attempt < 2; attempt++)
        {
            string message = Assert.Throws<OnnxRuntimeException>(() => Linear.Open(Checked)).Message;
            Assert.Contains($"device (compute capability 8.0, a driver for CUDA 13.0): {named} gives", message);
            Assert.Contains("Please report this message, with the output of 'ortzip selftest --device cuda'", message);
        }
    }
}
