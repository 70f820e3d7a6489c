using System.Runtime.InteropServices;
using Google.Protobuf;

namespace OrtZipServ.Rewrite.Tests;

public sealed class PatternTests : RewriteTest
{
    private readonly ModelBuilder _model = new();

    [Theory]
    [InlineData(1, 1e-5)]
    [InlineData(10, 2e-3)]
    public void MatMul_BecomesZipMatMul(int type, double tolerance)
    {
        RoundTrip(Linear((ElementType)type), tolerance: tolerance);
        Assert.Equal(["ZipMatMul"], Ops);
    }

    [Fact]
    public void Data_IsExternalAndAlignedToPages()
    {
        _model.Output(
            _model.Node(
                "MatMul",
                [_model.Node("MatMul", [_model.X, _model.Weight("a", Width, 300)]), _model.Weight("b", 300, 70)]));
        CompressionReport report = RoundTrip(_model);
        TensorProto[] blobs = [.. PlainModel.Parse(Output).Graph.Initializer];
        Assert.Equal([0, 0], blobs.Select(blob => PlainModel.Entry(blob, "offset") % 4096));
        Assert.Equal(blobs.Select(blob => blob.ByteCount), report.Compressed.Select(tensor => tensor.CompressedBytes));
    }

    [Theory]
    [InlineData(0, 0, 1f, 1f, new long[] { 70 }, "ZipMatMul")]
    [InlineData(0, 1, 1f, 1f, null, "ZipMatMul")]
    [InlineData(0, 1, 1f, 0f, new long[] { 70 }, "ZipMatMul")]
    [InlineData(0, 1, 1f, 0.3f, new long[] { 70 }, "Mul ZipMatMul")]
    [InlineData(0, 0, 0.3f, 1f, null, "ZipMatMul Mul")]
    [InlineData(1, 1, 0.3f, 1.7f, new long[] { 70 }, "Transpose Mul ZipMatMul Mul Add")]
    [InlineData(0, 0, 1f, 1f, new long[] { 3, 1 }, "ZipMatMul Add")]
    [InlineData(0, 0, 1f, 1f, new long[] { }, "ZipMatMul Add")]
    public void Gemm_KeepsItsMeaning(int transA, int transB, float alpha, float beta, long[]? addend, string ops)
    {
        string a = transA == 0 ? _model.X : _model.Input("a", ElementType.Float, Width, "tokens");
        string b = transB == 0 ? _model.Weight("w", Width, 70) : _model.Weight("w", 70, Width);
        _model.Output(_model.Node(
            "Gemm",
            addend is null ? [a, b] : [a, b, _model.Weight("c", addend)],
            AttributeProto.Of("transA", transA),
            AttributeProto.Of("transB", transB),
            AttributeProto.OfFloat("alpha", alpha),
            AttributeProto.OfFloat("beta", beta)));
        RoundTrip(_model);
        Assert.Equal(ops.Split(' '), Ops);
    }

    [Fact]
    public void Gemm_InFloat16_MayPass65504OnItsWay()
    {
        var model = new ModelBuilder(ElementType.Float16);
        string large = model.Node(
            "Gemm", [model.X, model.Weight("up", Width, Width)], AttributeProto.OfFloat("alpha", 1e7f));
        model.Output(model.Node(
            "Gemm", [large, model.Weight("down", Width, Width)], AttributeProto.OfFloat("alpha", 1e-7f)));
        RoundTrip(model, tolerance: 2e-3);
        Assert.All(PlainModel.Run(Output), value => Assert.True(float.IsFinite(value)));
    }

    [Fact]
    public void Gemm_InFloat16_IsScaledInFloat32()
    {
        var model = new ModelBuilder(ElementType.Float16);
        model.Output(
            model.Node(
                "Gemm",
                [model.X, model.Weight("w", Width, Width), model.Weight("c", Width)],
                AttributeProto.OfFloat("alpha", 0.3f)));
        RoundTrip(model, tolerance: 2e-3);
        Assert.Equal(["ZipMatMul", "Cast", "Mul", "Cast", "Add"], Ops);
    }

    [Theory]
    [InlineData(6)]
    [InlineData(7)]
    public void TiedEmbeddingAndHead_ShareOneBlob(int indexType)
    {
        string table = _model.Weight("table", 200, Width);
        string rows = _model.Node("Gather", [table, _model.Input("ids", (ElementType)indexType, "batch", "tokens")]);
        _model.Output(_model.Node("MatMul", [rows, _model.Node("Transpose", [table])]));
        RoundTrip(_model);
        Assert.Equal(["ZipGather", "ZipMatMul"], Ops);
        Assert.Equal(1, BlobCount);
    }

    [Theory]
    [InlineData(0, 1)]
    [InlineData(1, 2)]
    public void ATransposedCopy_SharesTheBlobOnlyIfItIsEqual(int swaps, int blobs)
    {
        const int Rows = 1100;
        float[] table = [.. Weights.Gaussian(Rows, Width).Select(Weights.ToSingle)];
        float[] head = [.. Enumerable.Range(0, table.Length).Select(i => table[(i % Rows * Width) + (i / Rows)])];
        head.AsSpan(head.Length - 1 - swaps).Reverse();
        string ids = _model.Input("ids", ElementType.Int64, "tokens");
        string rows = _model.Node("Gather", [_model.Add(Tensor("e", ElementType.Float, [Rows, Width], table)), ids]);
        _model.Output(
            _model.Node("MatMul", [rows, _model.Add(Tensor("head", ElementType.Float, [Width, Rows], head))]));
        RoundTrip(_model);
        Assert.Equal(blobs, BlobCount);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(10)]
    [InlineData(16)]
    public void AWeightBehindIdentityCastAndTranspose_IsCompressed(int storedType)
    {
        string weight = _model.Node("Identity", [_model.Add(Tensor("w", (ElementType)storedType, [192, Width]))]);
        weight = _model.Node("Transpose", [_model.Node("Cast", [weight], AttributeProto.Of("to", 1))]);
        _model.Graph.ValueInfo.Add(ZipGraph.Value(weight, ElementType.Float, [Width, 192]));
        _model.Output(_model.Node("MatMul", [_model.X, weight]));
        Assert.False(RoundTrip(_model).NeedsCpuTarget);
        Assert.Equal(["ZipMatMul"], Ops);
    }

    [Fact]
    public void ConstantNodes_AreCompressedOrKept()
    {
        string product =
            _model.Node("MatMul", [_model.X, _model.Constant(Tensor("", ElementType.Float, [Width, Width]))]);
        _model.Output(
            _model.Node("MatMul", [product, _model.Constant(InexactTensor("", ElementType.Float, Width, Width))]));
        RoundTrip(_model);
        Assert.Equal(["ZipMatMul", "MatMul"], Ops);
    }

    [Theory]
    [InlineData(1, 1e-5)]
    [InlineData(10, 2e-3)]
    public void TypedFields_AreRead(int type, double tolerance)
    {
        ModelBuilder model = Linear((ElementType)type);
        TensorProto weight = model.Graph.Initializer[0];
        if (weight.DataType == ElementType.Float)
        {
            weight.FloatData.Add(MemoryMarshal.Cast<byte, float>(weight.RawData.Span).ToArray());
        }
        else
        {
            weight.Int32Data.Add(
                MemoryMarshal.Cast<byte, ushort>(weight.RawData.Span).ToArray().Select(bits => (int)bits));
        }

        weight.ClearRawData();
        RoundTrip(model, tolerance: tolerance);
        Assert.Equal(["ZipMatMul"], Ops);
    }

    [Fact]
    public void SeveralConsumersAndEqualWeights_ShareOneBlob()
    {
        string value = _model.X;
        string first = _model.Add(Tensor("first", ElementType.Float, [Width, Width]));
        foreach (string weight
            in new[] { first, first, _model.Add(Tensor("second", ElementType.Float, [Width, Width])) })
        {
            value = _model.Node("MatMul", [value, weight]);
        }

        _model.Output(value);
        Assert.Equal([null, "first"], RoundTrip(_model).Compressed.Select(tensor => tensor.SharedWith));
        Assert.Equal(1, BlobCount);
    }

    [Fact]
    public void AWeightReadInBothOrientations_GetsTwoBlobs()
    {
        string weight = _model.Weight("w", Width, 192);
        _model.Output(
            _model.Node("Gemm", [_model.Node("MatMul", [_model.X, weight]), weight], AttributeProto.Of("transB", 1)));
        RoundTrip(_model);
        Assert.Equal(2, BlobCount);
    }

    [Theory]
    [InlineData(1, false, Width, "ZipMatMul")]
    [InlineData(1, true, Width, "ZipMatMul Add")]
    [InlineData(1, false, 1, "ZipMatMul Add")]
    [InlineData(10, false, Width, "ZipMatMul Add")]
    public void Bias_IsFoldedOnlyWhereResultsStayTheSame(int type, bool productIsOutput, int length, string ops)
    {
        var model = new ModelBuilder((ElementType)type);
        string product = model.Node("MatMul", [model.X, model.Weight("w", Width, Width)]);
        model.Output(model.Node("Add", [model.Constant(Tensor("", (ElementType)type, [length])), product]));
        if (productIsOutput)
        {
            model.Output(product);
        }

        RoundTrip(model, tolerance: type == 1 ? 1e-5 : 2e-3);
        Assert.Equal(ops.Split(' '), Ops);
    }

    [Theory]
    [InlineData(3, 7)]
    [InlineData(4, 9)]
    public void OldVersions_StayLoadable(int irVersion, int opset)
    {
        (_model.Model.IrVersion, _model.Model.OpsetImport[0].Version) = (irVersion, opset);
        _model.Output(
            _model.Node(
                "Gemm",
                [_model.X, _model.Weight("w", Width, 70), _model.Weight("c", 70)],
                AttributeProto.OfFloat("alpha", 2)));
        if (irVersion < 4)
        {
            _model.Input("w", ElementType.Float, Width, 70);
            _model.Input("c", ElementType.Float, 70);
        }

        RoundTrip(_model);
        Assert.Contains("ZipMatMul", Ops);
        Assert.Equal(irVersion, PlainModel.Parse(Output).IrVersion);
    }

    [Fact]
    public void UnknownFields_PassThrough()
    {
        // Field 1000, three bytes long.
        byte[] unknown = [0xC2, 0x3E, 3, 1, 2, 3];
        string scaled = _model.Node("Mul", [_model.X, _model.Weight("scale", 3, Width)]);
        _model.Output(_model.Node("MatMul", [scaled, _model.Weight("w", Width, Width)]));
        IMessage[] parts = [_model.Model, _model.Graph, .. _model.Graph.Node, .. _model.Graph.Initializer];
        Array.ForEach(parts, part => part.MergeFrom(unknown));
        RoundTrip(_model);

        // The replaced node's and weight's fields wait in the restore record.
        Assert.Equal(parts.Length - 2, File.ReadAllBytes(Output).AsSpan().Count(unknown));
    }

    [Fact]
    public void ALongShapeTensor_StaysInTheGraph()
    {
        ByteString ones = ByteString.CopyFrom(Weights.Bytes(Enumerable.Repeat(1L, Width).ToArray()));
        string sizes = _model.Add(new() { Name = "n", DataType = ElementType.Int64, Dims = { Width }, RawData = ones });
        string product = _model.Node("MatMul", [_model.X, _model.Weight("w", Width, Width)]);
        _model.Output(_model.Node("Split", [product, sizes], AttributeProto.Of("axis", 1)));
        _model.Graph.Node[^1].Output.Add(Enumerable.Range(1, Width - 1).Select(i => $"part{i}"));
        RoundTrip(_model);
        Assert.Equal(ones, PlainModel.Parse(Output).Graph.Initializer[0].RawData);
    }

    [Fact]
    public void NewNames_AvoidThoseInUse()
    {
        string product = _model.Node("MatMul", [_model.X, _model.Weight("w", Width, Width)]);
        _model.Output(_model.Node("Mul", [product, _model.Weight("w.blob", Width)]));
        RoundTrip(_model);
        Assert.Equal(["w.blob", "w.blob_1"], PlainModel.Parse(Output).Graph.Initializer.Select(tensor => tensor.Name));
    }
}
