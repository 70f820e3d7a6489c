using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Cuda.Tests;

public sealed class MoeTests
{
    private const ElementType BFloat16 = ElementType.Bfloat16;

    private static readonly MoeLayer Small = new(Experts: 6, Hidden: 72, Intermediate: 40) { HasBiases = true };

    [Theory]
    [InlineData("Bfloat16")]
    [InlineData("Float16")]
    public void RandomShapesAndAttributes_GiveTheFormulas_AndRepeat(string typeName)
    {
        var type = Enum.Parse<ElementType>(typeName);
        var random = new Random((int)type);
        (string Activation, int Fusion)[] forms =
            [("swiglu", 0), ("swiglu", 1), ("swiglu", 2), ("relu", 0), ("gelu", 0), ("silu", 0), ("identity", 0)];
        int Width() => random.Next(3) switch
        {
            0 => 64 * random.Next(1, 3),
            1 => 8 * random.Next(1, 20),
            _ => random.Next(3, 150),
        };

        for (int seed = 0; seed < 2 * forms.Length; seed++)
        {
            int experts = random.Next(1, 9);
            var layer = new MoeLayer(experts, Width(), Width(), random.Next(1, Math.Min(experts, 3) + 1))
            {
                Activation = forms[seed / 2].Activation,
                Fusion = forms[seed / 2].Fusion,
                Normalize = random.Next(2) == 0,
                HasBiases = seed % 2 == 0,
                SwiGlu = seed % 2 == 0 ? (1.702f, 1, 0.75f) : null,
                Seed = seed,
            };
            using var session = new CudaSession(layer.ToZipGraph(type), $"ortzipserv.cuda_splits={1 + (seed % 3)}");
            foreach (int tokens in new[] { 1, random.Next(2, 40) })
            {
                float[] logits = Harness.Activations(tokens * experts, type, seed);
                Assert.Equal(Check(layer, session, logits, type), Check(layer, session, logits, type));
            }
        }
    }

    // Each variant, with the tiles numbered by slot and by expert.
    [Theory]
    [InlineData(3, "x1")]
    [InlineData(12, "x2")]
    [InlineData(50, "x4")]
    [InlineData(150, "x6")]
    public void OneExpertGetsEveryToken_AndOthersNone(int tokens, string variant)
    {
        // Expert 4 is always first, and 1 or 2 second.
        float[] logits = [.. Enumerable.Range(0, tokens).SelectMany(t => new float[] { -1, t % 3, 0.5f, -1, 3, -2 })];
        using var session = new CudaSession(Small.ToZipGraph(BFloat16));
        Check(Small, session, logits);
        string experts = "ExpertsBFloat16" + variant;
        session.AssertLaunched("Route", "Sort", experts, "Activate", experts, "Combine");
    }

    [SkippableFact]
    public void OnlyTheChosenExperts_AreRead()
    {
        using IDisposable device = Gpu.Pretend();
        var layer = new MoeLayer(Experts: 16, Hidden: 128, Intermediate: 128);
        ZipGraph graph = layer.ToZipGraph(BFloat16);
        using var session = new CudaSession(graph);
        Check(layer, session, Harness.Activations(16, BFloat16));
        long size = graph.Graph.Initializer[0].Dims[0];
        Traffic fc1 = session.Activity!.Launches[2].Allocations.Single(allocation => allocation.Size == size);
        Assert.InRange((double)fc1.BytesRead / size, 1.95 / 16, 2.05 / 16);
    }

    [Theory]
    [InlineData(70, 3)]
    [InlineData(40, 37)]
    public void Ties_GoToTheHigherIndex_AcrossLanesToo(int experts, int k)
    {
        var layer = new MoeLayer(experts, Hidden: 16, Intermediate: 8, k) { Normalize = true };
        var random = new Random(1);
        using var session = new CudaSession(layer.ToZipGraph(BFloat16));
        Check(layer, session, [.. Enumerable.Range(0, 3 * experts).Select(i => i < experts ? 0f : random.Next(2))]);
    }

    [Fact]
    public void LogitsThatAreNotFinite_GiveZerosOrMaskAnExpert_AndLeaveOtherTokensAlone()
    {
        const float NaN = float.NaN, Infinity = float.PositiveInfinity;
        float[] masked = [-Infinity, 1, -Infinity, -Infinity, -Infinity, -Infinity], plain = [0, 1, 2, 1, 0, 2];
        float[][] broken =
        [
            [NaN, 1, 2, 3, 4, 5], [0, 1, 2, 3, 4, NaN], [NaN, NaN, NaN, NaN, NaN, NaN], [0, Infinity, 2, 3, 4, 5],
            [.. Enumerable.Repeat(-Infinity, 6)],
        ];
        using var session = new CudaSession(Small.ToZipGraph(BFloat16));
        float[] expected = Check(Small, session, [.. masked, .. plain, .. plain]);
        foreach (float[] logits in broken)
        {
            Assert.Equal(
                [.. expected[..72], .. new float[72], .. expected[144..]],
                Run(Small, session, [.. masked, .. logits, .. plain]));
            Assert.Equal(new float[72], Run(Small, session, logits));
        }
    }

    [Fact]
    public void ManyTokens_TakeSeveralBatches_AndNoTokensNone()
    {
        // A batch has at most 8192 pairs.
        var layer = new MoeLayer(Experts: 4, Hidden: 8, Intermediate: 8, K: 4);
        using var session = new CudaSession(layer.ToZipGraph(BFloat16));
        Check(layer, session, Harness.Activations(2051 * 4, BFloat16));
        Assert.True(session.Activity is null or { Launches.Length: 12 });
        Assert.Empty(Run(layer, session, []));
        session.AssertLaunched();
    }

    [Theory]
    [InlineData("enable_cuda_graph=1")]
    [InlineData("user_compute_stream=")]
    public void Routing_StaysOnTheDevice(string setting)
    {
        const int Tokens = 5;
        bool isCaptured = setting.EndsWith('1');
        using var driver = new Driver();
        using var session = new CudaSession(
            Small.ToZipGraph(BFloat16), isCaptured ? setting : setting + driver.CreateStream(), CudaSession.Arena);
        using var bound = new BoundRun(driver, session, Tokens, [("x", 72), ("logits", 6)], 72, offset: 2);
        bound.Options.AddRunConfigEntry("disable_synchronize_execution_providers", isCaptured ? "0" : "1");
        for (int run = 0; run < 5; run++)
        {
            float[] x = Input(Small, Tokens, BFloat16), logits = Harness.Activations(Tokens * 6, BFloat16, run);
            byte[] y = bound.Run(Harness.ToBytes(x, BFloat16), Harness.ToBytes(logits, BFloat16));
            AssertClose(Small.Reference(x, logits), Harness.ToFloats(y, BFloat16), BFloat16);
        }

        Assert.True(isCaptured
            ? bound.Activity is null or { GraphLaunches: 1 }
            : bound.Activity is null or { Launches.Length: 6, Allocations: 0, Synchronizations: 0 });
    }

    [Fact]
    public void ADamagedExpert_OrAnAttributeThatContradictsItsBlob_NamesTheNode()
    {
        ZipGraph damaged = Small.ToZipGraph(BFloat16), contradicted = Small.ToZipGraph(BFloat16);
        byte[] blob = damaged.Graph.Initializer[1].RawData.ToByteArray();
        blob[blob.Length / 2] ^= 1;
        damaged.Graph.Initializer[1].RawData = Google.Protobuf.ByteString.CopyFrom(blob);
        contradicted.Graph.Node[0].Attribute.Single(attribute => attribute.Name == "experts").I = 7;

        static string Refusal(ZipGraph graph) =>
            Assert.Throws<OnnxRuntimeException>(() => new CudaSession(graph)).Message;
        Assert.Contains("ZipMoE node 'y_node': the blob is damaged", Refusal(damaged));
        Assert.Matches("ZipMoE node 'y_node'.*but the blob has", Refusal(contradicted));
    }

    [Fact]
    public void AFloatNode_RunsOnTheCpu()
    {
        using var session = new CudaSession(Small.ToZipGraph(ElementType.Float), "session.disable_cpu_ep_fallback=0");
        Check(Small, session, Harness.Activations(12, ElementType.Float), ElementType.Float);
        session.AssertLaunched();
    }

    [Fact]
    public void WeightsBeyondFloat16_AreRefused()
    {
        ushort[] Huge(int fc) => [.. Small.Stack(fc).Select(_ => Weights.Round(1e30))];
        using var session = new CudaSession(Small.ToZipGraph(ElementType.Float16, Huge));
        var error = Assert.Throws<OnnxRuntimeException>(() => Run(Small, session, new float[6], ElementType.Float16));
        Assert.Contains("too large for float16", error.Message);
    }

    /// <summary>Runs the session on these logits and checks its result, which it returns.</summary>
    internal static float[] Check(MoeLayer layer, CudaSession session, float[] logits, ElementType type = BFloat16)
    {
        float[] y = Run(layer, session, logits, type);
        AssertClose(layer.Reference(Input(layer, logits.Length / layer.Experts, type), logits), y, type);
        return y;
    }

    private static float[] Input(MoeLayer layer, int tokens, ElementType type) =>
        Harness.Activations(tokens * layer.Hidden, type);

    private static float[] Run(MoeLayer layer, CudaSession session, float[] logits, ElementType type = BFloat16)
    {
        int tokens = logits.Length / layer.Experts;
        Harness.Input x =
            Harness.Tensor("x", type, Harness.ToBytes(Input(layer, tokens, type), type), tokens, layer.Hidden);
        return Harness.ToFloats(
            session.RunAll(x, Harness.Tensor("logits", type, Harness.ToBytes(logits, type), tokens, layer.Experts))[0],
            type);
    }

    // One rounding of the output, and as much again for those of the activations, which mostly cancel.
    private static void AssertClose(float[] expected, float[] actual, ElementType type)
    {
        double bound = Math.ScaleB(2, type == BFloat16 ? -8 : -11) * expected.Max(Math.Abs);
        Assert.Equal(expected, actual, (left, right) => Math.Abs(left - right) <= bound);
    }
}
