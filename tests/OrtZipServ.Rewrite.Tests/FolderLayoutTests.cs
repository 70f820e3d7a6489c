namespace OrtZipServ.Rewrite.Tests;

public sealed class FolderLayoutTests : RewriteTest
{
    private const int WeightBytes = 4 * Width * Width;

    [Fact]
    public void AVariantThatWasNotDownloaded_CanBeLeftOut_AsTheMessageSays()
    {
        Linear().Save(Folder["in/onnx/model.onnx"]);
        Linear().SaveExternal(Folder["in/onnx/model_q4.onnx"], _ => "quantised.bin");
        File.Delete(Linear().SaveExternal(Folder["in/onnx/model_fp16.onnx"]) + ".data");
        File.WriteAllText(Folder["in/tokenizer.json"], "{}");
        AssertRefused("whole: --only onnx/model.onnx --only onnx/model_q4.onnx", Folder["in"], Folder["out"]);
        AssertRefused("has no model 'a.onnx'", Folder["in"], Folder["out"], new CompressOptions { Only = ["a.onnx"] });

        string[] only = ["onnx/model.onnx"];
        AssertRefused("drop --only", Folder["in/onnx/model.onnx"], options: new CompressOptions { Only = only });
        ModelCompressor.Compress(Folder["in"], Folder["out"], new CompressOptions { Only = only });
        Assert.Equal(["onnx", "tokenizer.json"], FolderContents.Names(Folder["out"]));
        Assert.Equal(["model.onnx", "model.onnx.data"], FolderContents.Names(Folder["out/onnx"]));
        Assert.True(ModelVerifier.Verify(Folder["in"], Folder["out"], only, progress: null, default).Ok);
    }

    [Theory]
    [InlineData("""{ "model.onnx": 2 }""", "model.onnx_data model.onnx_data_1")]
    [InlineData("""{ "model": 3 }""", "model.onnx_data model.onnx_data_1 model.onnx_data_2")]
    [InlineData("true", "model.onnx_data")]
    [InlineData("""{ "other.onnx": 2 }""", "model.onnx.data")]
    public void DataFiles_AreThoseThatTransformersJsCounts(string setting, string names)
    {
        string[] files = names.Split(' ');
        string model = Chain(3).SaveExternal(
            Folder["in/onnx/model.onnx"], tensor => tensor.Name == "w0" ? files[^1] : files[0]);
        File.WriteAllText(
            Folder["in/config.json"],
            $$"""{ "transformers.js_config": { "use_external_data_format": {{setting}} } }""");

        ModelCompressor.Compress(Folder["in"], Folder["out"]);
        ModelRestorer.Restore(Folder["out"], Folder["back"]);

        Assert.Equal(["model.onnx", .. files], FolderContents.Names(Folder["out/onnx"]));
        Assert.Equal(["model.onnx", .. files], FolderContents.Names(Folder["back/onnx"]));
        Assert.Equal(PlainModel.Parse(model), PlainModel.Parse(Folder["back/onnx/model.onnx"]));
        Assert.Equal(PlainModel.Run(model), PlainModel.Run(Folder["back/onnx/model.onnx"]));
    }

    [Theory]
    [InlineData(ElementType.Float, CompressionTarget.Original, "in/prefill.onnx", "")]
    [InlineData(ElementType.Bfloat16, CompressionTarget.Cpu, "in/prefill.onnx", "")]
    [InlineData(ElementType.Float, CompressionTarget.Original, "prefill.onnx", "in/")]
    internal void GraphsThatShareADataFile_ShareTheBlobs(
        ElementType type, CompressionTarget target, string second, string prefix)
    {
        ModelBuilder model = Chain(8, type);
        model.SaveExternal(Folder["set/in/model.onnx"]);
        model.Graph.Initializer.ToList().ForEach(tensor => tensor.ExternalData[0].Value = prefix + "model.onnx.data");
        model.Save(Folder[$"set/{second}"]);

        CompressionReport estimate =
            ModelCompressor.Compress(Folder["set"], null, new CompressOptions { Target = target, DryRun = true });
        CompressionReport report =
            ModelCompressor.Compress(Folder["set"], Folder["out"], new CompressOptions { Target = target });

        Assert.Single(Directory.GetFiles(Folder["out"], "*.data", SearchOption.AllDirectories));
        Assert.InRange(report.OutputBytes, 8 * Width * Width * 11 / 8, 8 * Width * Width * 14 / 8);
        Assert.InRange((double)estimate.OutputBytes / report.OutputBytes, 0.85, 1.15);
        Assert.Equal(8, report.Compressed.Count(tensor => tensor.SharedWith is not null));
        Assert.Equal(PlainModel.Run(Folder["out/in/model.onnx"]), PlainModel.Run(Folder[$"out/{second}"]));
        Assert.True(ModelVerifier.Verify(Folder["set"], Folder["out"]).Ok);

        Assert.InRange(ModelRestorer.Restore(Folder["out"], Folder["back"]).OutputBytes, 0, 9 * WeightBytes);
        VerificationReport restored = ModelVerifier.Verify(Folder["set"], Folder["back"]);
        Assert.Equal((true, target == CompressionTarget.Cpu), (restored.Ok, restored.Widened));
    }

    [Fact]
    public void AWidenedModelWithOtherValues_DoesNotPassAsRestored()
    {
        Linear(ElementType.Bfloat16).Save(Input);
        Linear(seed: 2).Save(Restored);
        Assert.Equal("w", Assert.Single(ModelVerifier.Verify(Input, Restored).Differences).Tensor);
    }

    [Fact]
    public void FilesThatNoGraphReads_AreCounted()
    {
        Linear().Save(Input);
        File.WriteAllBytes(Folder["in/onnx__MatMul_0"], new byte[WeightBytes]);
        Assert.Equal(WeightBytes, ModelCompressor.Compress(Folder["in"], Folder["out"]).CopiedBytes);
        Assert.Equal(0, ModelCompressor.Compress(Folder["in"], Output).CopiedBytes);
    }

    [SkippableFact]
    public void ADataFileForEachTensor_KeepsFewOpen()
    {
        Skip.IfNot(OperatingSystem.IsLinux(), "Open files are counted in /proc.");
        Chain(40).SaveExternal(Input, tensor => tensor.Name);
        using (Reading.ModelSet.Open(Input))
        {
            Assert.InRange(new DirectoryInfo("/proc/self/fd").EnumerateFileSystemInfos().Count(IsInput), 1, 20);
        }

        Assert.Equal(40, RoundTripWithoutRunning(Input).Compressed.Count);
    }

    private static ModelBuilder Chain(int layers, ElementType type = ElementType.Float)
    {
        var model = new ModelBuilder(type);
        model.Output(Enumerable.Range(0, layers).Aggregate(
            model.X, (value, layer) => model.Node("MatMul", [value, model.Weight($"w{layer}", Width, Width)])));
        return model;
    }

    private bool IsInput(FileSystemInfo descriptor) =>
        descriptor.LinkTarget?.StartsWith(Folder["in"], StringComparison.Ordinal) == true;
}
