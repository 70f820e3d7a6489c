namespace OrtZipServ.Rewrite.Tests;

/// <summary>
/// The models in tests/golden/models were written by the first release that had their operators. Every later release
/// must open, run, verify and restore them: a change that fails these tests is wrong, and they are never made again.
/// </summary>
public sealed class GoldenModelTests : RewriteTest
{
    public static string FolderOf(string name) => Path.Join(Repository.Root, "tests", "golden", "models", name);

    [Theory]
    [InlineData("float32", "original.onnx", 1e-5)]
    [InlineData("float16", "original.onnx", 2e-3)]
    [InlineData("bfloat16-for-cpu", "widened.onnx", 1e-5)]
    [InlineData("experts", "original.onnx", 1e-5)]
    public void AGoldenModel_RunsVerifiesAndRestores(string name, string restoresTo, double tolerance)
    {
        string compressed = Path.Join(FolderOf(name), "compressed.onnx");
        string reference = Path.Join(FolderOf(name), restoresTo);

        PlainModel.AssertClose(PlainModel.Run(reference), PlainModel.Run(compressed), tolerance);
        Assert.Empty(ModelVerifier.Verify(Path.Join(FolderOf(name), "original.onnx"), compressed).Differences);
        Assert.NotEqual(0, ModelRestorer.Restore(compressed, Restored).RestoredTensors);
        Assert.True(PlainModel.Load(reference).Equals(PlainModel.Load(Restored)));
    }

    // ONNX Runtime runs these forms of MoE only on CUDA, so the outputs are the formulas', in double precision.
    [Fact]
    public void TheGoldenSeparateAndConcatenatedExperts_RunVerifyAndRestore()
    {
        string FileOf(string name) => Path.Join(FolderOf("experts-bfloat16-for-cpu"), name);

        float[] expected = PlainModel.Floats(File.ReadAllBytes(FileOf("outputs.bin")), isHalf: false);
        PlainModel.AssertClose(expected, PlainModel.Run(FileOf("compressed.onnx")));
        Assert.Empty(ModelVerifier.Verify(FileOf("original.onnx"), FileOf("compressed.onnx")).Differences);
        Assert.Equal(5, ModelRestorer.Restore(FileOf("compressed.onnx"), Restored).RestoredTensors);
        Assert.Empty(ModelVerifier.Verify(FileOf("original.onnx"), Restored).Differences);
    }
}
