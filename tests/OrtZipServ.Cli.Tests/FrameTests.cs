namespace OrtZipServ.Cli.Tests;

public sealed class FrameTests
{
    [Fact]
    public void NoArguments_PrintsHelpWithExamples() =>
        Assert.Contains("Examples:", Ortzip.Run().AssertSucceeded().Output);

    [Fact]
    public void UnknownCommand_IsAUsageError() => Ortzip.Run("squeeze").AssertFailed("'squeeze'", exitCode: 2);
}
