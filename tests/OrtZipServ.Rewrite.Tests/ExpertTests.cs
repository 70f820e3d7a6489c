using Google.Protobuf;
using OrtZipServ.Rewrite.Records;

namespace OrtZipServ.Rewrite.Tests;

public sealed class ExpertTests : RewriteTest
{
    private const ElementType Float = ElementType.Float;
    private static readonly MoeLayer Layer = new() { Normalize = true };

    /// <summary>A router, too small to gain, and its experts.</summary>
    internal static string AddLayer(
        ModelBuilder model, MoeLayer layer, string x, ElementType type = Float, string prefix = "")
    {
        string logits = model.Node("MatMul", [x, model.Weight($"{prefix}router", layer.Hidden, layer.Experts)]);
        return layer.AddTo(model, type, x, logits, prefix);
    }

    [Theory]
    [InlineData("swiglu", 64, false)]
    [InlineData("swiglu", 50, true)]
    [InlineData("gelu", 100, true)]
    [InlineData("relu", 128, false)]
    public void AnMoeNode_BecomesZipMoE(string activation, int intermediate, bool biases)
    {
        MoeLayer layer = Layer with { Activation = activation, Intermediate = intermediate, HasBiases = biases };
        CompressionReport report = RoundTrip(Model(layer with { SwiGlu = (1.7f, 1, 0.4f) }));

        Assert.Equal(["MatMul", "ZipMoE"], Ops);
        Assert.Equal(["fc1", "fc2"], report.Compressed.Select(tensor => tensor.Name));
        Assert.Equal([4, Width, intermediate], report.Compressed[1].Shape);
        Assert.Equal(biases ? 2 : 0, report.LeftAlone.Count(tensor => tensor.Detail == "is a bias of experts"));
    }

    [Fact]
    public void AbsentAttributes_MeanWhatTheyDoToOnnxRuntime()
    {
        ModelBuilder model = Model(Layer with { Activation = "relu" });
        Moe(model).Attribute.Clear();
        RoundTrip(model);
    }

    [Theory]
    [InlineData("swiglu", 64)]
    [InlineData("swiglu", 128)]
    [InlineData("relu", 64)]
    public void TheSwappedDimensionsOfOlderExports_AreReadAsOnnxRuntimeReadsThem(string activation, int intermediate)
    {
        ModelBuilder model = Model(Layer with { Activation = activation, Intermediate = intermediate });
        foreach (IList<long> dims in new[] { Stack(model, "fc1").Dims, Stack(model, "fc2").Dims })
        {
            (dims[1], dims[2]) = (dims[2], dims[1]);
        }

        Assert.Equal(2, RoundTrip(model).Compressed.Count);
    }

    // ONNX Runtime runs these only on CUDA.
    [Theory]
    [InlineData(2, "swiglu", 2)]
    [InlineData(0, "swiglu", 0)]
    [InlineData(0, "silu", 0)]
    [InlineData(1, "swiglu", 0)]
    public void OtherSpellingsOfSwiGlu_FollowTheFormulas(int fusion, string activation, int declaredFusion)
    {
        MoeLayer layer = Layer with { Fusion = fusion, HasBiases = true };
        var model = new ModelBuilder();
        model.Output(model.X);
        model.Output(model.Input("logits", Float, "tokens", layer.Experts));
        model.Output(layer.AddTo(model, Float, model.X, "logits"));
        Moe(model).Find("activation_type")!.S = ByteString.CopyFromUtf8(activation);
        Moe(model).Find("swiglu_fusion")!.I = declaredFusion;

        Assert.Equal(layer.Projections.Length, RoundTripWithoutRunning(model.Save(Input)).Compressed.Count);
        float[] outputs = PlainModel.Run(Output);
        (int x, int logits) = (3 * Width, 3 * layer.Experts);
        PlainModel.AssertClose(layer.Reference(outputs[..x], outputs[x..(x + logits)]), outputs[(x + logits)..]);
    }

    [Theory]
    [InlineData("geglu", SkipReason.UnsupportedUse, "the activation geglu")]
    [InlineData("use_sparse_mixer", SkipReason.UnsupportedUse, "the attribute use_sparse_mixer")]
    [InlineData("swiglu_limit_after_activation", SkipReason.UnsupportedUse, "swiglu_limit_after_activation")]
    [InlineData("a_later_attribute", SkipReason.UnsupportedUse, "a_later_attribute")]
    [InlineData("gated relu", SkipReason.UnsupportedUse, "relu and fc3")]
    [InlineData("k", SkipReason.UnsupportedUse, "do not fit")]
    [InlineData("fed", SkipReason.UnsupportedUse, "not all constant")]
    [InlineData("no width", SkipReason.UnsupportedUse, "two ways")]
    [InlineData("inexact", SkipReason.Inexact, "other weights are left alone")]
    [InlineData("overridable", SkipReason.Overridable, "other weights are left alone")]
    [InlineData("also an output", SkipReason.UnsupportedUse, "other weights are left alone")]
    public void AnUnfitNode_KeepsAllItsWeights_WithTheReason(string kind, SkipReason reason, string detail)
    {
        ModelBuilder model = Linear();
        MoeLayer layer = kind switch
        {
            "gated relu" => Layer with { Fusion = 0 },
            "no width" => Layer with { Activation = "relu" },
            _ => Layer,
        };
        model.Output(layer.AddTo(model, Float, model.Node("Relu", [model.X]), model.Input("logits", Float, "n", 4)));
        Spoil(model, kind);

        CompressionReport report = RoundTripWithoutRunning(model.Save(Input));
        Assert.Equal("w", Assert.Single(report.Compressed).Name);
        SkippedTensor fc1 = report.LeftAlone.Single(tensor => tensor.Name == "fc1");
        Assert.Equal(reason, fc1.Reason);
        Assert.Contains(detail, fc1.Detail);
    }

    [Theory]
    [InlineData(null, "ZipMoE ZipMoE", 3)]
    [InlineData("second.fc2", "MoE MoE", 0)]
    public void NodesThatShareAStack_AreRewrittenTogetherOrNotAtAll(string? exclude, string ops, int blobs)
    {
        ModelBuilder model = Linear();
        model.Output(AddLayer(model, Layer with { Seed = 2 }, AddLayer(model, Layer, model.X), prefix: "second."));
        model.Graph.Initializer.Remove(Stack(model, "second.fc1"));
        model.Graph.Node[^1].Input[2] = "fc1";

        RoundTrip(model, new CompressOptions { Exclude = exclude is null ? [] : [exclude] });
        Assert.Equal(ops.Split(' '), Ops.Where(op => op.EndsWith("MoE", StringComparison.Ordinal)));
        Assert.Equal(1 + blobs, BlobCount);
    }

    [Fact]
    public void StacksBehindACast_InAFunction_AreFound()
    {
        ModelBuilder body = new(prefix: "body"), model = new();
        Layer.AddTo(body, ElementType.Bfloat16, "x", "logits");
        NodeProto moe = Moe(body);
        body.Graph.Node.Clear();
        moe.Input[2] = body.Node("Cast", ["fc1"], AttributeProto.Of("to", (long)Float));
        moe.Input[4] = body.Node("Cast", ["fc2"], AttributeProto.Of("to", (long)Float));
        body.Graph.Node.Add(moe);
        string[] inputs =
            [model.X, model.Input("logits", Float, "tokens", 4), .. body.Graph.Initializer.Select(model.Add)];
        model.Function("Experts", inputs, body);
        model.Output(model.Node("local:Experts", inputs));

        RoundTrip(model);
        Assert.Equal(["ZipMoE"], Ops);
    }

    [Theory]
    [InlineData((int)ElementType.Bfloat16)]
    [InlineData((int)ElementType.Float16)]
    public void TargetCpu_RunsASixteenBitLayerAsItsWidenedTwin(int type)
    {
        Model(Layer with { HasBiases = true }, (ElementType)type).Save(Input);
        ModelCompressor.Compress(Input, Output, new CompressOptions { Target = CompressionTarget.Cpu });

        Assert.Contains("ZipMoE", Ops);
        Assert.Empty(ModelVerifier.Verify(Input, Output).Differences);
        ModelRestorer.Restore(Output, Restored);
        PlainModel.AssertClose(PlainModel.Run(Restored, registerLibrary: false), PlainModel.Run(Output));
    }

    [Fact]
    public void OtherTensorsOfThreeDimensions_AreReportedAsWhatTheyAre()
    {
        ModelBuilder model = Linear();
        model.Output(model.Node("Mul", [model.X, model.Weight("norm", Width)]));
        model.Output(model.Node("Conv", [model.X, model.Weight("kernel", Width, 1, 3)]));
        model.Output(model.Node("MatMul", [model.X, model.Weight("stack", 2, Width, Width)]));

        Assert.Equal(
            [
                "is not a matrix",
                "is not a matrix but the kernel of a convolution",
                "is not a matrix but a stack of them, used by MatMul",
            ],
            ModelCompressor.Compress(model.Save(Input), Output).LeftAlone.Select(tensor => tensor.Detail));
    }

    [Fact]
    public void Verify_NamesADamagedStack()
    {
        ModelCompressor.Compress(Model(Layer).Save(Input), Output);
        TensorProto blob = PlainModel.Parse(Output).Graph.Initializer.Single(tensor => tensor.Name == "fc2.blob");
        byte[] data = File.ReadAllBytes(Output + ".data");
        data[PlainModel.Entry(blob, "offset")!.Value + 20_000] ^= 1;
        File.WriteAllBytes(Output + ".data", data);

        Assert.Equal("fc2.blob", Assert.Single(ModelVerifier.VerifyChecksums(Output).Differences).Tensor);
    }

    [Fact]
    public void OnlyAModelWithZipMoE_GetsARecordThatTheFirstReleaseDeclines()
    {
        uint VersionOf(ModelBuilder model)
        {
            ModelCompressor.Compress(model.Save(Input), Output, new CompressOptions { Overwrite = true });
            return RestoreRecord.Load(PlainModel.Parse(Output)).Version;
        }

        Assert.Equal([1u, 2u], [VersionOf(Linear()), VersionOf(Model(Layer))]);
    }

    private static ModelBuilder Model(MoeLayer layer, ElementType type = Float)
    {
        var model = new ModelBuilder(type);
        model.Output(AddLayer(model, layer, model.X, type));
        return model;
    }

    private static NodeProto Moe(ModelBuilder model) => model.Graph.Node.Single(node => node.OpType == "MoE");

    private static TensorProto Stack(ModelBuilder model, string name) =>
        model.Graph.Initializer.Single(tensor => tensor.Name == name);

    private static void Spoil(ModelBuilder model, string kind)
    {
        TensorProto fc2 = Stack(model, "fc2");
        switch (kind)
        {
            case "geglu" or "gated relu":
                Moe(model).Find("activation_type")!.S = ByteString.CopyFromUtf8(kind.Split(' ')[^1]);
                break;
            case "k":
                Moe(model).Find("k")!.I = 5;
                break;
            case "fed" or "overridable":
                model.Input("fc2", Float, 4, Width, 64);
                model.Graph.Initializer.Replace(model.Graph.Initializer.Where(t => kind != "fed" || t.Name != "fc2"));
                break;
            case "inexact":
                fc2.RawData = InexactTensor("", Float, 4 * Width, 64).RawData;
                break;
            case "also an output":
                model.Output("fc2");
                break;
            case not "no width":
                Moe(model).Attribute.Add(AttributeProto.Of(kind, 1));
                break;
        }
    }
}
