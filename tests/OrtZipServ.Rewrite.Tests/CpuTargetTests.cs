using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Rewrite.Tests;

public sealed class CpuTargetTests : RewriteTest
{
    private static readonly CompressOptions ForCpu = new() { Target = CompressionTarget.Cpu };

    [Fact]
    public void ABFloat16Graph_KeepsItsTypesAndGetsAHint()
    {
        Assert.True(RoundTripWithoutRunning(Build(ElementType.Bfloat16).Save(Input)).NeedsCpuTarget);
        Assert.Throws<OnnxRuntimeException>(() => PlainModel.Run(Output));
    }

    [Theory]
    [InlineData(10, 3)]
    [InlineData(16, 3)]
    [InlineData(16, 600)]
    public void AWidenedGraph_IsItsFloat32Twin(int type, int keptRows)
    {
        string twin = Build(ElementType.Float, keptRows).Save(Folder["twin.onnx"]);
        CompressionReport report =
            ModelCompressor.Compress(Build((ElementType)type, keptRows).Save(Input), Output, ForCpu);
        Assert.False(report.NeedsCpuTarget);
        Assert.True(SizeOf(Output) < SizeOf(Input));
        PlainModel.AssertClose(PlainModel.Run(twin), PlainModel.Run(Output));

        VerificationReport verification = ModelVerifier.Verify(Input, Output);
        Assert.True(verification.Ok && verification.Widened);
        Assert.True(ModelRestorer.Restore(Output, Restored).Widened);
        Assert.True(PlainModel.Load(twin).Equals(PlainModel.Load(Restored)));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void FusedQueryAndKeyNorms_AreUndone(bool packed)
    {
        ModelCompressor.Compress(Attention(fused: true, packed).Save(Input), Output, ForCpu);
        PlainModel.AssertClose(
            PlainModel.Run(Attention(fused: false, packed: false).Save(Folder["twin.onnx"])), PlainModel.Run(Output));
        Assert.True(ModelVerifier.Verify(Input, Output).Ok);
    }

    /// <summary>
    /// A weight, a table that has to be kept, a Constant, and a function that casts to the model's type.
    /// </summary>
    private static ModelBuilder Build(ElementType type, int keptRows = 3)
    {
        // Multiples of 2^-10 that are BF16 are float16 too, so each type holds the same values.
        TensorProto Values(string name, params long[] dims) => Tensor(
            name,
            type,
            dims,
            Weights.Gaussian(1, (int)dims.Aggregate((a, b) => a * b))
                .Select(w => MathF.Round(Weights.ToSingle(w) * 1024) / 1024));

        ModelBuilder model = new(type), cast = new();
        cast.Node("Cast", ["a"], new AttributeProto { Name = "to", Type = AttributeType.Int, RefAttrName = "wanted" });
        model.Function("Convert", ["a"], cast).Attribute.Add("wanted");
        string product = model.Node("MatMul", [model.X, model.Add(Values("w", Width, 4 * Width))]);
        string sum = model.Node("Mul", [product, model.Constant(Values("", 4 * Width))]);
        model.Output(model.Node("local:Convert", [sum], AttributeProto.Of("wanted", (long)type)));
        model.Output(model.Node("Neg", [model.Add(Values("kept", keptRows, Width))]));
        return model;
    }

    /// <summary>Two query heads and one key head of 32, over three tokens.</summary>
    private static ModelBuilder Attention(bool fused, bool packed)
    {
        var model = new ModelBuilder();
        string Integers(string name, long[] dims, int value) =>
            model.Add(
                new TensorProto { Name = name, DataType = ElementType.Int32, Dims = { dims }, Int32Data = { value } });
        string Reshape(string value, params long[] shape) =>
            model.Node("Reshape", [value, model.Constant(TensorProto.Int64s(shape))]);
        string Norm(string value, string scale) => Reshape(
            model.Node(
                "SimplifiedLayerNormalization",
                [Reshape(value, -1, 32), scale],
                AttributeProto.OfFloat("epsilon", 0.01f)),
            1,
            3,
            -1);

        string qkv =
            model.Node("MatMul", [model.Input("x", ElementType.Float, 1, 3, Width), model.Weight("w", Width, Width)]);
        string[] scales =
        [
            .. Enumerable.Range(1, 2).Select(n =>
                model.Add(
                    Tensor($"scale{n}", ElementType.Float, [32], Enumerable.Range(0, 32).Select(i => n + (i / 32f))))),
        ];
        string[] inputs = [qkv, "", ""];
        if (!packed)
        {
            inputs =
            [
                model.Node(
                    "Split", [qkv, model.Constant(TensorProto.Int64s(64, 32, 32))], AttributeProto.Of("axis", 2)),
                "key",
                "value",
            ];
            model.Graph.Node[^1].Output.Add(inputs[1..]);
        }

        string[] lengths = ["", "", Integers("last", [1], 2), Integers("total", [], 3)];
        model.Output(model.Node(
            "com.microsoft:GroupQueryAttention",
            fused
                ? [.. inputs, .. lengths, .. Enumerable.Repeat("", 7), .. scales]
                : [Norm(inputs[0], scales[0]), Norm(inputs[1], scales[1]), inputs[2], .. lengths],
            AttributeProto.Of("num_heads", 2),
            AttributeProto.Of("kv_num_heads", 1)));
        model.Graph.Node[^1].Attribute.Add(fused ? [AttributeProto.OfFloat("qk_norm_epsilon", 0.01f)] : []);
        model.Graph.Node[^1].Output.Add(["present_key", "present_value"]);
        return model;
    }
}
