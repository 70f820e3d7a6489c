using OrtZipServ.Generation;
using OrtZipServ.Measuring.SelfTesting;

namespace OrtZipServ.Cuda.Tests;

/// <summary>What <c>ortzip selftest --device cuda</c> checks and says.</summary>
public sealed class SelfCheckTests
{
    [Fact]
    public void EveryCheck_Passes()
    {
        Gpu.AssertNoFaults();
        List<CheckResult> results = Run();
        Assert.Equal(14, results.Count);
        Assert.All(results, result => Assert.Null(result.Failure));
    }

    [SkippableFact]
    public void ABrokenKernel_FailsTheChecksThatUseIt_AndNoOthers()
    {
        using IDisposable device = Gpu.Miscompile("DecompressFloat16", "0xE4", "0xE0");
        Assert.Equal(
            ["Known case at load", "Weights come back, float16, decoupled", "Within the bound, float16, decoupled"],
            Run().Where(result => !result.Passed).Select(result => result.Name));
    }

    [SkippableFact]
    public void TheGpu_IsDescribed()
    {
        using IDisposable device = Gpu.Pretend(8, 9, 128);
        var gpu = GpuDescription.Read();
        Assert.Equal(
            ("Software device", "8.9", 128, "13.0"), (gpu.Name, gpu.ComputeCapability, gpu.Multiprocessors, gpu.Cuda));
    }

    private static List<CheckResult> Run()
    {
        List<CheckResult> results = SelfChecks.Run(new SessionSettings { Device = Device.Cuda }, (_, _) => { });
        Gpu.TakeActivity();
        Gpu.AssertNoFaults();
        return results;
    }
}
