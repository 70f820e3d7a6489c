using Google.Protobuf;

namespace OrtZipServ.Rewrite.Tests;

public sealed class SelectionTests : RewriteTest
{
    private static readonly CompressOptions Rounding = new() { RoundToBFloat16 = true };

    [Theory]
    [InlineData("inexact", SkipReason.Inexact, "BF16 checkpoint if it has one, or pass --round-to-bf16")]
    [InlineData("float16", SkipReason.Inexact, "trained in FP16")]
    [InlineData("float16 as float32", SkipReason.Inexact, "Export it as FP16")]
    [InlineData("padded", SkipReason.NoGain, "padded")]
    [InlineData("quantised", SkipReason.Quantized, "unquantised")]
    [InlineData("overridable", SkipReason.Overridable, "keep_initializers_as_inputs")]
    [InlineData("small", SkipReason.NoGain, "too small")]
    [InlineData("spread", SkipReason.NoGain, "too spread")]
    [InlineData("fused", SkipReason.UnsupportedUse, "FusedMatMul")]
    [InlineData("also read elsewhere", SkipReason.UnsupportedUse, "ReduceSum")]
    [InlineData("also an output", SkipReason.UnsupportedUse, "output")]
    [InlineData("first operand", SkipReason.UnsupportedUse, "second operand")]
    [InlineData("columns gathered", SkipReason.UnsupportedUse, "second axis")]
    [InlineData("changed by a cast", SkipReason.UnsupportedUse, "cast to float16")]
    [InlineData("unused", SkipReason.UnsupportedUse, "not used")]
    [InlineData("batched", SkipReason.NotAMatrix, "not a matrix")]
    [InlineData("double", SkipReason.UnsupportedType, "double")]
    public void AnUnfitTensor_IsLeftAloneWithItsReason(string kind, SkipReason reason, string explanation)
    {
        var alone = new ModelBuilder();
        AddUnfit(alone, kind);
        alone.Save(Input);
        AssertRefused(explanation);

        ModelBuilder beside = Linear();
        AddUnfit(beside, kind);
        CompressionReport report = RoundTripWithoutRunning(beside.Save(Input));
        Assert.Equal("w", Assert.Single(report.Compressed).Name);
        Assert.Equal(("unfit", reason), report.LeftAlone.Select(tensor => (tensor.Name, tensor.Reason)).Single());
    }

    [Theory]
    [InlineData("layers.1", null, "layers.1.up")]
    [InlineData("*.up", "layers.10.up", "layers.1.up")]
    [InlineData(null, "layers.?.*", "layers.10.up head")]
    [InlineData(null, "MatMul_5", "layers.1.up layers.10.up")]
    public void IncludeAndExclude_GoByTensorOrNodeName(string? include, string? exclude, string expected)
    {
        var model = new ModelBuilder();
        string[] names = ["layers.1.up", "layers.10.up", "head"];
        model.Output(
            names.Aggregate(model.X, (value, name) => model.Node("MatMul", [value, model.Weight(name, Width, Width)])));
        var options = new CompressOptions
        {
            Include = include is null ? [] : [include],
            Exclude = exclude is null ? [] : [exclude],
        };

        CompressionReport report = RoundTrip(model, options);
        Assert.Equal(expected.Split(' '), report.Compressed.Select(tensor => tensor.Name));
        Assert.All(report.LeftAlone, tensor => Assert.Equal(SkipReason.Excluded, tensor.Reason));
    }

    [Fact]
    public void APatternThatMatchesNothing_IsRefused() =>
        AssertRefused(
            "'wx' matches no tensor", Linear().Save(Input), options: new CompressOptions { Exclude = ["wx"] });

    [Fact]
    public void ADryRun_WritesNothingAndEstimatesTheSize()
    {
        CompressionReport estimate =
            ModelCompressor.Compress(Linear().Save(Input), Output, new CompressOptions { DryRun = true });
        Assert.Equal(["in"], FolderContents.Names(Folder.Root));
        Assert.InRange((double)estimate.OutputBytes / ModelCompressor.Compress(Input, Output).OutputBytes, 0.95, 1.15);
    }

    [Fact]
    public void ACompressedModel_IsRecognised()
    {
        ModelCompressor.Compress(Linear().Save(Input), Output);
        AssertRefused("already compressed", Output, Folder["again.onnx"]);
    }

    [Fact]
    public void AGainThatTheGraphEatsUp_IsRefused()
    {
        var model = new ModelBuilder(ElementType.Bfloat16);
        string weight = model.Weight("w", 64, 64);
        model.Output(Enumerable.Range(0, 100).Aggregate(model.X, (value, _) => model.Node("MatMul", [value, weight])));
        AssertRefused("Nothing is gained", model.Save(Input));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(10)]
    public void Rounding_IsCalledLossyWithItsLargestError(int type)
    {
        var model = new ModelBuilder((ElementType)type);
        model.Output(model.Node("MatMul", [model.X, model.Add(InexactTensor("w", (ElementType)type, Width, Width))]));
        CompressionReport report = ModelCompressor.Compress(model.Save(Input), Output, Rounding);
        Assert.True(ModelRestorer.Restore(Output, Restored).Lossy);

        (float[] before, float[] after) = (WeightOf(Input), WeightOf(Restored));
        Assert.Equal(before.Select(value => Weights.ToSingle(Weights.Round(value))), after);
        Assert.Equal(
            (true, before.Zip(after, (a, b) => (double)Math.Abs(a - b)).Max()), (report.Lossy, report.LargestError));
        Assert.StartsWith("lossy", PlainModel.Parse(Output).Metadata("ortzipserv.lossy"));
        Assert.True(ModelVerifier.VerifyChecksums(Output).Ok);
        Assert.Equal("w", Assert.Single(ModelVerifier.Verify(Input, Output).Differences).Tensor);
    }

    [Fact]
    public void Rounding_LeavesAnExactModelLossless() => Assert.False(RoundTrip(Linear(), Rounding).Lossy);

    [Fact]
    public void Rounding_KeepsEveryFloat16FiniteOrNaN()
    {
        foreach (ushort bits in Enumerable.Range(0, 1 << 16).Select(bits => (ushort)bits))
        {
            ushort rounded = FloatBits.RoundFloat16ToBFloat16(bits);
            (Half before, Half after) = (BitConverter.UInt16BitsToHalf(bits), BitConverter.UInt16BitsToHalf(rounded));
            Assert.Equal(0u, FloatBits.WidenFloat16(rounded) & 0xFFFF);
            Assert.Equal((Half.IsNaN(before), Half.IsInfinity(before)), (Half.IsNaN(after), Half.IsInfinity(after)));
        }

        Assert.Equal(0x7F7F_0000u, FloatBits.RoundToBFloat16(float.MaxValue));
    }

    private static float[] WeightOf(string path)
    {
        TensorProto weight = PlainModel.Load(path).Graph.Initializer[0];
        return PlainModel.Floats(weight.RawData.Span, isHalf: weight.DataType == ElementType.Float16);
    }

    private static TensorProto Raw(ElementType type, byte[] bytes) =>
        new() { Name = "unfit", DataType = type, Dims = { Width, Width }, RawData = ByteString.CopyFrom(bytes) };

    private static void AddUnfit(ModelBuilder model, string kind)
    {
        string unfit = model.Add(kind switch
        {
            "inexact" => InexactTensor("unfit", ElementType.Float, Width, Width),
            "float16" => InexactTensor("unfit", ElementType.Float16, Width, Width),
            "float16 as float32" => Tensor("unfit", ElementType.Float, [Width, Width], PlainModel.Floats(
                InexactTensor("", ElementType.Float16, Width, Width).RawData.Span, isHalf: true)),
            "padded" => Tensor("unfit", ElementType.Bfloat16, [Width, 47]),
            "quantised" => Raw(ElementType.Int8, new byte[Width * Width]),
            "double" => Raw(ElementType.Double, new byte[Width * Width * 8]),
            "spread" => Raw(ElementType.Bfloat16, Weights.Bytes(Weights.RandomBits(Width, Width))),
            "small" => Tensor("unfit", ElementType.Float, [Width, 8]),
            "batched" => Tensor("unfit", ElementType.Float, [2, Width, Width]),
            "changed by a cast" => Tensor(
                "unfit", ElementType.Float, [Width, Width], Enumerable.Repeat(1f, (Width * Width) - 1).Append(65536)),
            _ => Tensor("unfit", ElementType.Float, [Width, Width], seed: 2),
        });
        model.Output(kind switch
        {
            "fused" => model.Node("com.microsoft:FusedMatMul", [model.X, unfit]),
            "first operand" => model.Node("MatMul", [unfit, model.X]),
            "columns gathered" =>
                model.Node("Gather", [unfit, model.Input("ids", ElementType.Int64, 3)], AttributeProto.Of("axis", 1)),
            "changed by a cast" =>
                model.Node("MatMul", [model.X, model.Node("Cast", [unfit], AttributeProto.Of("to", 10))]),
            "also read elsewhere" =>
                model.Node("Add", [model.Node("MatMul", [model.X, unfit]), model.Node("ReduceSum", [unfit])]),
            "unused" => model.Node("Relu", [model.X]),
            _ => model.Node("MatMul", [model.X, unfit]),
        });
        if (kind == "overridable")
        {
            model.Input(unfit, ElementType.Float, Width, Width);
        }
        else if (kind == "also an output")
        {
            model.Output(unfit);
        }
    }
}
