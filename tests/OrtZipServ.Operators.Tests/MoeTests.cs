using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Operators.Tests;

public sealed class MoeTests
{
    private const ElementType Float = ElementType.Float;
    private static readonly MoeLayer Ragged = new(Experts: 5, Hidden: 70, Intermediate: 45, K: 3) { HasBiases = true };

    public static TheoryData<int> Seeds => [.. Enumerable.Range(1, 40)];

    [Theory]
    [MemberData(nameof(Seeds))]
    public void RandomShapesAndAttributes_GiveOnnxRuntimesResult(int seed)
    {
        var random = new Random(seed);
        int Width() => random.Next(3) == 0 ? 64 * random.Next(1, 6) : random.Next(1, 150);
        string[] activations = ["swiglu", "relu", "swiglu", "gelu", "swiglu", "silu", "swiglu", "identity"];
        int experts = random.Next(1, 10), tokens = random.Next(1, 60);
        var layer = new MoeLayer(experts, Width(), Width(), random.Next(experts) + 1)
        {
            Activation = activations[seed % activations.Length],
            Normalize = random.Next(2) == 0,
            HasBiases = random.Next(2) == 0,
            SwiGlu = random.Next(3) == 0 ? null : (0.5f + random.NextSingle(), random.NextSingle(), random.Next(1, 4)),
            Seed = seed,
        };

        // Few distinct logits make for many ties.
        float[] logits = Harness.Activations(tokens * experts, Float, seed);
        AssertAsOnnxRuntime(layer, random.Next(2) == 0 ? logits : Array.ConvertAll(logits, MathF.Round));
    }

    [Theory]
    [InlineData(0, 0, 0, 0, 0)]
    [InlineData(2e-9f, 1e-9f, 0, -1e-9f, -2e-9f)] // unequal logits, and equal probabilities
    [InlineData(200, 0, 1, 2, 3)]
    [InlineData(float.NegativeInfinity, 1, float.NegativeInfinity, float.NegativeInfinity, 0)]
    [InlineData(float.MinValue, float.MaxValue, 0, float.MaxValue, 0)]
    [InlineData(float.NaN, 1, 2, 3, 4)]
    [InlineData(1, 2, 3, 4, float.NaN)]
    [InlineData(float.NaN, float.NaN, float.NaN, float.NaN, float.NaN)]
    [InlineData(1, float.PositiveInfinity, 3, 4, 5)]
    public void ExtremeLogits_RouteAsInOnnxRuntime_AndLeaveOtherTokensAlone(float a, float b, float c, float d, float e)
    {
        float[] logits = [1, 3, 2, 0, -1, a, b, c, d, e, 0, 1, 2, 3, 4];
        AssertAsOnnxRuntime(Ragged, logits);
        AssertAsOnnxRuntime(Ragged with { Normalize = true }, logits);
    }

    // ONNX Runtime has these forms and types only on CUDA.
    [Theory]
    [InlineData(0, 45, 1, 1e-5)]
    [InlineData(0, 320, 1, 1e-5)]
    [InlineData(2, 45, 1, 1e-5)]
    [InlineData(2, 320, 1, 1e-5)]
    [InlineData(1, 45, 10, 5e-4)]
    [InlineData(0, 45, 16, 4e-3)]
    public void OtherFormsAndTypes_FollowTheFormulas(int fusion, int intermediate, int type, double tolerance)
    {
        MoeLayer layer = Ragged with { Fusion = fusion, Intermediate = intermediate, SwiGlu = (1.702f, 1, 1.5f) };
        float[] x = Harness.Activations(7 * layer.Hidden, (ElementType)type);
        float[] logits = Harness.Activations(7 * layer.Experts, (ElementType)type, seed: 3);
        using var harness = new Harness(layer.ToZipGraph((ElementType)type));
        AssertClose(layer.Reference(x, logits), Run(harness, layer, x, logits, (ElementType)type), tolerance);
    }

    [Theory]
    [InlineData("swiglu")]
    [InlineData("gelu")]
    [InlineData("silu")]
    public void Activations_HoldFarFromZero(string activation)
    {
        MoeLayer layer = Ragged with { Activation = activation };
        AssertAsOnnxRuntime(layer, [1, 2, 3, 4, 5], [.. Harness.Activations(layer.Hidden, Float).Select(v => 300 * v)]);
    }

    [Fact]
    public void ATokensResult_DependsOnNeitherBatchNorThreadsNorPathNorInstructionSet()
    {
        // Expert 0 gets every token, more than a wave holds, and expert 1 gets none.
        const int Tokens = 600;
        float[] x = Harness.Activations(Tokens * Ragged.Hidden, Float);
        float[] logits = [.. Harness.Activations(Tokens * 3, Float).Chunk(3).SelectMany(r => (float[])[3, -9, .. r])];
        ZipGraph graph = Ragged.ToZipGraph(Float);
        using var single = new Harness(graph, threads: 1);
        float[] expected =
            [.. x.Chunk(Ragged.Hidden).Zip(logits.Chunk(5)).SelectMany(t => Run(single, Ragged, t.First, t.Second))];

        AssertClose(Ragged.Reference(x, logits), expected);
        foreach ((string path, string isa, int threads) in
            new[] { ("auto", "auto", 3), ("fused", "auto", 2), ("decoupled", "portable", 1) })
        {
            using var harness = new Harness(graph, path, isa, threads);
            Assert.Equal(Weights.Bytes(expected), Weights.Bytes(Run(harness, Ragged, x, logits)));
        }
    }

    [Fact]
    public void AnExpertThatIsNotChosen_CannotSpoilTheNeighboursThatShareItsStrips()
    {
        ushort[] WithNaNs(int fc)
        {
            ushort[] stack = Ragged.Stack(fc);
            stack.AsSpan(stack.Length / Ragged.Experts, stack.Length / Ragged.Experts).Fill(0x7FC0);
            return stack;
        }

        (float[] x, float[] logits) = (Harness.Activations(Ragged.Hidden, Float), [1, -5, 1, 1, 0]);
        using var harness = new Harness(Ragged.ToZipGraph(Float, WithNaNs));
        AssertClose(Ragged.Reference(x, logits), Run(harness, Ragged, x, logits));
    }

    [Theory]
    [InlineData(2, 3)]
    [InlineData(1, 0)]
    public void TheOutput_HasTheInputsShape(int batch, int length)
    {
        using var harness = new Harness(Ragged.ToZipGraph(Float));
        (_, long[] shape) = harness.Run(
            Harness.Tensor("x", Float, [], batch, length, Ragged.Hidden),
            Harness.Tensor("logits", Float, [], batch * length, Ragged.Experts));
        Assert.Equal([batch, length, Ragged.Hidden], shape);
    }

    [Theory]
    [InlineData("fc1")]
    [InlineData("fc2")]
    [InlineData("fc3")]
    public void Session_RefusesADamagedExpert_AndNamesTheNode(string name)
    {
        ZipGraph graph = (Ragged with { Fusion = 0 }).ToZipGraph(Float);
        TensorProto blob = graph.Graph.Initializer.Single(tensor => tensor.Name == name);
        byte[] bytes = blob.RawData.ToByteArray();
        bytes[64 + (3 * 5632) + 200] ^= 1;
        blob.RawData = Google.Protobuf.ByteString.CopyFrom(bytes);
        Assert.Contains("ZipMoE node 'y_node': the blob is damaged", Refusal(graph));
    }

    [Theory]
    [InlineData("experts", 4, "fc1's rows, depth and base are [360, 70, ")]
    [InlineData("experts", 1L << 40, "'experts' is 1099511627776")]
    [InlineData("hidden", 71, "but the blob has [450, 70, ")]
    [InlineData("intermediate", 0, "'intermediate' is 0")]
    [InlineData("fc2_base", 3, "fc2's rows, depth and base are [350, 45, 3]")]
    [InlineData("k", 6, "'k' is 6, not 1 to 5")]
    [InlineData("swiglu_fusion", 0, "fc3 goes with")]
    [InlineData("swiglu_fusion", 3, "not 0 to 2")]
    public void Session_RefusesAttributesThatContradictTheBlobs(string name, long value, string cause)
    {
        ZipGraph graph = Ragged.ToZipGraph(Float);
        graph.Graph.Node[0].Find(name)!.I = value;
        string message = Refusal(graph);
        Assert.Contains("ZipMoE node 'y_node'", message);
        Assert.Contains(cause, message);
    }

    [Fact]
    public void Session_RefusesAnUnknownActivation() =>
        Assert.Contains("is 'geglu', not relu", Refusal((Ragged with { Activation = "geglu" }).ToZipGraph(Float)));

    [Theory]
    [InlineData(71, 1, 5, 70, "Its last dimension must be 70")]
    [InlineData(70, 2, 5, 70, "logits is [2, 5]. It must be [1, 5]")]
    [InlineData(70, 1, 6, 70, "logits is [1, 6]. It must be [1, 5]")]
    [InlineData(70, 1, 5, 35, "fc2's bias is [10, 35]. It must be [5, 70]")]
    public void Run_RefusesWrongShapes(int width, int routed, int experts, int biasWidth, string cause)
    {
        ZipGraph graph = Ragged.ToZipGraph(Float);
        TensorProto bias = graph.Graph.Initializer.Single(tensor => tensor.Name == "fc2_bias");
        (bias.Dims[0], bias.Dims[1]) = (350 / biasWidth, biasWidth);
        using var harness = new Harness(graph);
        var error = Assert.Throws<OnnxRuntimeException>(() => harness.Run(
            Harness.Tensor("x", Float, [], 1, width), Harness.Tensor("logits", Float, [], routed, experts)));
        Assert.Contains(cause, error.Message);
    }

    private static float[] Run(Harness harness, MoeLayer layer, float[] x, float[] logits, ElementType type = Float)
    {
        int tokens = x.Length / layer.Hidden;
        (byte[] y, _) = harness.Run(
            Harness.Tensor("x", type, Harness.ToBytes(x, type), tokens, layer.Hidden),
            Harness.Tensor("logits", type, Harness.ToBytes(logits, type), tokens, layer.Experts));
        return Harness.ToFloats(y, type);
    }

    private static void AssertAsOnnxRuntime(MoeLayer layer, float[] logits, float[]? x = null)
    {
        var model = new ModelBuilder();
        layer.AddTo(model, Float, model.Input("x", Float, "n", layer.Hidden), model.Input("logits", Float, "n", "e"));
        model.Output(model.Graph.Node[0].Output[0] = "y");
        var original = new ZipGraph();
        original.Graph.MergeFrom(model.Graph);

        x ??= Harness.Activations(logits.Length / layer.Experts * layer.Hidden, Float);
        using Harness theirs = new(original), ours = new(layer.ToZipGraph(Float));
        AssertClose(Run(theirs, layer, x, logits), Run(ours, layer, x, logits));
    }

    private static void AssertClose(float[] expected, float[] actual, double relative = 1e-5)
    {
        float largest = expected.Max(Math.Abs);
        Assert.True(largest > 0 && float.IsFinite(largest));
        Assert.Equal(expected, actual, (a, b) => Math.Abs(a - b) <= relative * largest);
    }

    private static string Refusal(ZipGraph graph) =>
        Assert.Throws<OnnxRuntimeException>(() => new Harness(graph)).Message;
}
