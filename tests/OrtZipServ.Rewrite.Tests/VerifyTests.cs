using Google.Protobuf;

namespace OrtZipServ.Rewrite.Tests;

public sealed class VerifyTests : RewriteTest
{
    private readonly ModelBuilder _model = new();

    public VerifyTests()
    {
        string value = _model.Node(
            "MatMul",
            [_model.Node("MatMul", [_model.X, _model.Weight("a", Width, Width)]), _model.Weight("b", Width, Width)]);
        _model.Output(
            _model.Node(
                "Mul", [_model.Node("Mul", [value, _model.Weight("large", 3, Width)]), _model.Weight("small", Width)]));
        ModelCompressor.Compress(_model.Save(Input), Output);
    }

    [Theory]
    [InlineData("a")]
    [InlineData("large")]
    [InlineData("small")]
    public void OneBitOfTheOriginal_IsFound(string name)
    {
        FlipLastValue(_model.Graph.Initializer.Single(tensor => tensor.Name == name));
        Assert.Equal(name, Assert.Single(ModelVerifier.Verify(_model.Save(Input), Output).Differences).Tensor);
    }

    [Fact]
    public void AnotherGraph_IsFound()
    {
        _model.Graph.Node[^1].OpType = "Add";
        Assert.Contains(
            "graph differs", Assert.Single(ModelVerifier.Verify(_model.Save(Input), Output).Differences).Problem);
    }

    [Theory]
    [InlineData("a.blob", 5)]
    [InlineData("b.blob", 9000)]
    [InlineData("large", 7)]
    public void OneBitOfTheDataFile_IsFound(string name, int position)
    {
        byte[] data = File.ReadAllBytes(Output + ".data");
        TensorProto tensor = PlainModel.Parse(Output).Graph.Initializer.Single(tensor => tensor.Name == name);
        data[PlainModel.Entry(tensor, "offset")!.Value + position] ^= 1;
        File.WriteAllBytes(Output + ".data", data);
        AssertDamaged(name);
    }

    [Fact]
    public void OneBitOfAnInlineTensor_IsFound()
    {
        Edit(model => FlipLastValue(model.Graph.Initializer.Single(tensor => tensor.Name == "small")));
        AssertDamaged("small");
    }

    [Fact]
    public void ANodeThatReadsTheWrongBlob_IsFound()
    {
        Edit(model => model.Graph.Node[0].Input[1] = "b.blob");
        AssertDamaged(tensor: null);
    }

    [Theory]
    [InlineData(null)]
    [InlineData("not base64")]
    [InlineData("AAAA")]
    public void ALostRestoreRecord_IsFound(string? record)
    {
        Edit(model => model.SetMetadata("ortzipserv.restore", record));
        AssertDamaged(tensor: null);
    }

    [Fact]
    public void AModelSavedAgainByAnotherTool_StillVerifies()
    {
        ModelProto inline = PlainModel.Load(Output);
        inline.SetMetadata("note", "saved with its data inline");
        File.WriteAllBytes(Folder["inline.onnx"], inline.ToByteArray());
        Assert.True(ModelVerifier.Verify(Input, Folder["inline.onnx"]).Ok);
    }

    [Fact]
    public void ModelsInTheWrongRole_AreRefused()
    {
        AssertFails("original first", () => ModelVerifier.Verify(Output, Input));
        AssertFails("not compressed", () => ModelVerifier.VerifyChecksums(Input));
        AssertFails("not compressed", () => ModelRestorer.Restore(Input, Restored));
    }

    private static void FlipLastValue(TensorProto tensor)
    {
        byte[] bytes = tensor.RawData.ToByteArray();
        bytes[^4] ^= 1;
        tensor.RawData = ByteString.CopyFrom(bytes);
    }

    private void Edit(Action<ModelProto> edit)
    {
        ModelProto model = PlainModel.Parse(Output);
        edit(model);
        File.WriteAllBytes(Output, model.ToByteArray());
    }

    private void AssertDamaged(string? tensor)
    {
        Assert.Equal(tensor, Assert.Single(ModelVerifier.VerifyChecksums(Output).Differences).Tensor);
        Assert.False(ModelVerifier.Verify(Input, Output).Ok);
        AssertFails("cannot be restored", () => ModelRestorer.Restore(Output, Restored));
        Assert.Equal(["in", "out.onnx", "out.onnx.data"], FolderContents.Names(Folder.Root));
    }
}
