namespace OrtZipServ.Cli.Tests;

public sealed class SelfTestTests
{
    [Fact]
    public void SelfTest_PrintsOneBlock_WithVersionsAndEveryCheck()
    {
        string[] lines = Ortzip.Run("selftest", "--no-timing").AssertSucceeded().Output.TrimEnd().Split('\n');

        Assert.Equal(["```", "All 15 checks passed.", "```"], [lines[0], .. lines[^2..]]);
        Assert.Matches(@"^ortzip \d.*, ONNX Runtime \d", lines[1]);
        Assert.Contains("ok      Weights come back, bfloat16, fused", lines);
        Assert.Contains("ok      Within the bound, float16, decoupled", lines);
    }
}
