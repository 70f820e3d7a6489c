namespace OrtZipServ.Rewrite.Tests;

/// <summary>A folder for one test, and the promises that every compressed model must keep.</summary>
public abstract class RewriteTest : IDisposable
{
    private protected TemporaryFolder Folder { get; } = new();

    private protected string Input => Folder["in/model.onnx"];

    private protected string Output => Folder["out.onnx"];

    private protected string Restored => Folder["restored.onnx"];

    /// <summary>The operators of the compressed model, without its Constant nodes.</summary>
    private protected string[] Ops =>
        [.. PlainModel.Parse(Output).AllNodes().Select(node => node.OpType).Where(op => op != "Constant")];

    private protected int BlobCount =>
        PlainModel.Parse(Output).AllTensors().Count(tensor => tensor.DataType == ElementType.Uint8);

    public void Dispose()
    {
        Folder.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected static void AssertFails(string cause, Func<object> operation)
    {
        string message = Assert.Throws<ModelException>(operation).Message;
        Assert.Contains(cause, message);
        Assert.DoesNotContain('\n', message);
    }

    private protected static long SizeOf(string model) =>
        Directory.GetFiles(Path.GetDirectoryName(model)!, Path.GetFileName(model) + "*")
            .Sum(file => new FileInfo(file).Length);

    /// <summary>
    /// Saves and compresses the model, and checks that it is smaller, verifies, restores and computes the same.
    /// </summary>
    private protected CompressionReport RoundTrip(
        ModelBuilder model, CompressOptions? options = null, double tolerance = 1e-5)
    {
        CompressionReport report = RoundTripWithoutRunning(model.Save(Input), options);
        foreach (bool flag in new[] { true, false })
        {
            PlainModel.AssertClose(PlainModel.Run(Input, flag), PlainModel.Run(Output, flag), tolerance);
        }

        Assert.Equal(PlainModel.Run(Input), PlainModel.Run(Restored, registerLibrary: false));
        return report;
    }

    private protected CompressionReport RoundTripWithoutRunning(string input, CompressOptions? options = null)
    {
        CompressionReport report = ModelCompressor.Compress(input, Output, options);
        Assert.Equal(SizeOf(Output), report.OutputBytes);
        Assert.True(report.OutputBytes < report.InputBytes);
        Assert.Empty(ModelVerifier.VerifyChecksums(Output).Differences);
        Assert.Empty(ModelVerifier.Verify(input, Output).Differences);
        ModelRestorer.Restore(Output, Restored);
        Assert.True(
            PlainModel.Load(input).Equals(PlainModel.Load(Restored)), "The restored model is not the original.");
        return report;
    }

    /// <summary>Asserts that compressing fails, and leaves the test's folder as it was.</summary>
    private protected void AssertRefused(
        string cause, string? input = null, string? output = null, CompressOptions? options = null)
    {
        string[] before = FolderContents.Of(Folder.Root);
        AssertFails(cause, () => ModelCompressor.Compress(input ?? Input, output ?? Output, options));
        Assert.Equal(before, FolderContents.Of(Folder.Root));
    }
}
