using Google.Protobuf;

namespace OrtZipServ.Rewrite.Tests;

public sealed class InputTests : RewriteTest
{
    [Fact]
    public void OneDataFileATensor_NeedsNoOffsetOrLength()
    {
        ModelBuilder model = Linear();
        model.Output(model.Node("MatMul", [model.X, model.Weight("second ß", Width, 70)]));
        model.SaveExternal(Input, tensor => tensor.Name);
        model.Graph.Initializer.ToList().ForEach(tensor => PointAt(tensor, ("location", tensor.Name)));
        Assert.Equal(2, RoundTrip(model).Compressed.Count);
    }

    [Fact]
    public void AMissingLength_IsTheTensorsOwnAndNotTheRestOfTheFile()
    {
        ModelBuilder model = Linear();
        model.Output(model.Node("MatMul", [model.X, model.Weight("second", Width, 70)]));
        model.SaveExternal(Input);
        model.Graph.Initializer.ToList().ForEach(tensor => tensor.ExternalData.RemoveAt(2));
        Assert.Equal(2, RoundTrip(model).Compressed.Count);
    }

    [Fact]
    public void AHuggingFaceCacheFolder_GivesRealFiles()
    {
        string snapshot = Directory.CreateDirectory(Folder["hub cache/snapshots/模型"]).FullName;
        Linear().SaveExternal(Folder["hub cache/blobs/model.onnx"]);
        File.WriteAllText(Folder["hub cache/blobs/tokenizer.json"], "\uFEFF{}\r\n");
        foreach ((int i, string blob) in Directory.GetFiles(Folder["hub cache/blobs"]).Index())
        {
            File.Move(blob, Folder[$"hub cache/blobs/{i}"]);
            File.CreateSymbolicLink(Path.Join(snapshot, Path.GetFileName(blob)), $"../../blobs/{i}");
        }

        string output = Folder["größe 1"];
        CompressionReport report = ModelCompressor.Compress(snapshot + "/", output);
        Assert.InRange(report.InputBytes, 4 * Width * Width, 5 * Width * Width);
        Assert.True(ModelVerifier.Verify(snapshot, output).Ok);
        Assert.Equal(["model.onnx", "model.onnx.data", "tokenizer.json"], FolderContents.Names(output));
        Assert.All(new DirectoryInfo(output).GetFiles(), file => Assert.Null(file.LinkTarget));
        Assert.Equal(
            File.ReadAllBytes(Path.Join(snapshot, "tokenizer.json")),
            File.ReadAllBytes(Path.Join(output, "tokenizer.json")));
        Assert.NotEmpty(PlainModel.Run(Path.Join(output, "model.onnx")));
    }

    [Fact]
    public void AFolderOfSeveralModels_KeepsItsLayout()
    {
        Linear(seed: 1).SaveExternal(Folder["in/rank_0/model.onnx"]);
        Linear(seed: 2).Save(Folder["in/rank_1/model.onnx"]);
        var plain = new ModelBuilder();
        plain.Output(plain.Node("MatMul", [plain.X, plain.Add(InexactTensor("w", ElementType.Float, Width, Width))]));
        plain.SaveExternal(Folder["in/plain/model.onnx"], _ => "weights.bin");
        Linear().Save(Folder["in/.git/ignored.onnx"]);

        CompressionReport report = ModelCompressor.Compress(Folder["in"], Folder["out"]);
        Assert.Equal(["rank_0/model.onnx", "rank_1/model.onnx"], report.Compressed.Select(tensor => tensor.Model));
        Assert.Equal(["plain", "rank_0", "rank_1"], FolderContents.Names(Folder["out"]));
        Assert.True(ModelVerifier.Verify(Folder["in"], Folder["out"]).Ok);
        ModelRestorer.Restore(Folder["out"], Folder["back"]);
        Assert.True(ModelVerifier.Verify(Folder["in"], Folder["back"]).Ok);
        Assert.Equal(FolderContents.Of(Folder["in/plain"]), FolderContents.Of(Folder["back/plain"]));
        AssertRefused("holds 3 models", Folder["in"]);

        Directory.Delete(Folder["out/rank_1"], recursive: true);
        Assert.Equal(
            "rank_1/model.onnx", Assert.Single(ModelVerifier.Verify(Folder["in"], Folder["out"]).Differences).Model);
    }

    [Theory]
    [InlineData("model.onnx", "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "git lfs pull")]
    [InlineData("model.safetensors", "\u0002\0\0\0\0\0\0\0{}", "is a safetensors file")]
    [InlineData("model.gguf", "GGUF\u0003\0\0\0", "is a GGUF file")]
    [InlineData("model.ort", "\u0014\0\0\0ORTM\0\0", ".ort format")]
    [InlineData("model.onnx", "", "is empty")]
    [InlineData("model.onnx", "<!DOCTYPE html><html></html>", "not an ONNX model")]
    public void AnotherKindOfFile_IsNamed(string name, string contents, string cause)
    {
        Directory.CreateDirectory(Folder["in"]);
        File.WriteAllText(Folder[$"in/{name}"], contents);
        AssertRefused(cause, Folder[$"in/{name}"]);
        AssertRefused(cause, Folder["in"]);
    }

    [Fact]
    public void NoModel_IsSaid()
    {
        AssertRefused("does not exist");
        AssertRefused("holds no .onnx file", Directory.CreateDirectory(Folder["in"]).FullName);
    }

    [Fact]
    public void AModelCutAnywhere_IsCalledTruncated()
    {
        byte[] whole = File.ReadAllBytes(Linear().SaveExternal(Input));
        for (int length = 1; length < whole.Length; length++)
        {
            File.WriteAllBytes(Input, whole[..length]);
            AssertFails("truncated", () => ModelCompressor.Compress(Input, Output));
        }
    }

    [Fact]
    public void ADataFileThatIsShortOrAPointerOrMissing_IsNamed()
    {
        string data = Linear().SaveExternal(Input) + ".data";
        File.WriteAllBytes(data, File.ReadAllBytes(data)[..^1]);
        AssertRefused("model.onnx.data' is too short");
        File.WriteAllText(data, "version https://git-lfs.github.com/spec/v1\n");
        AssertRefused("model.onnx.data' is a Git LFS pointer");
        File.Delete(data);
        AssertRefused("model.onnx.data' is missing");
    }

    [Theory]
    [InlineData("../outside.bin")]
    [InlineData("sub/../../outside.bin")]
    [InlineData("../in-sibling/outside.bin")]
    [InlineData("link.bin")]
    [InlineData(null)]
    public void ADataPathThatLeavesTheFolder_IsRefused(string? location)
    {
        ModelBuilder model = Linear();
        File.WriteAllBytes(Folder["outside.bin"], model.Graph.Initializer[0].RawData.ToByteArray());
        PointAt(model.Graph.Initializer[0], ("location", location ?? Folder["outside.bin"]));
        model.Save(Input);
        File.CreateSymbolicLink(Folder["in/link.bin"], "../outside.bin");
        AssertRefused("leaves the model's folder");
    }

    [Theory]
    [InlineData(-1, Width, "impossible dimensions")]
    [InlineData(1L << 40, 1L << 40, "impossible dimensions")]
    [InlineData(Width, Width + 1, "need 66048")]
    public void WrongDimensions_AreRefused(long first, long second, string cause)
    {
        ModelBuilder model = Linear();
        model.Graph.Initializer[0].Dims.Replace([first, second]);
        AssertRefused(cause, model.Save(Input));
    }

    [Theory]
    [InlineData("-4", "impossible data offset")]
    [InlineData("9223372036854775807", "too short")]
    public void AWrongOffset_IsRefused(string offset, string cause)
    {
        ModelBuilder model = Linear();
        model.SaveExternal(Input);
        model.Graph.Initializer[0].ExternalData[1].Value = offset;
        AssertRefused(cause, model.Save(Input));
    }

    [Fact]
    public void ALargeInlineTensor_IsNotLoaded()
    {
        const int Bytes = 16 << 20;
        var model = new ModelBuilder();
        ByteString zeros = ByteString.CopyFrom(new byte[Bytes]);
        model.Add(new TensorProto { Name = "w", DataType = ElementType.Uint8, Dims = { Bytes }, RawData = zeros });
        model.Save(Input);

        long before = GC.GetAllocatedBytesForCurrentThread();
        using var file = Reading.ModelFile.Open(Input);
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, Bytes / 16);
        Assert.Equal(Bytes, file.Model.Graph.Initializer[0].Source!.Length);
    }
}
