using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Operators.Tests;

public sealed class MatMulTests
{
    private const ElementType Float = ElementType.Float;

    public static TheoryData<string, string, int> Configurations()
    {
        var data = new TheoryData<string, string, int> { { "auto", "portable", 2 }, { "fused", "portable", 1 } };
        foreach (string path in new[] { "auto", "fused", "decoupled" })
        {
            foreach (int threads in new[] { 1, 2, 3, 8 })
            {
                data.Add(path, "auto", threads);
            }
        }

        return data;
    }

    [Theory]
    [MemberData(nameof(Configurations))]
    public void Run_EqualsFmaLoop_OnEveryPathAndThreadCount(string path, string isa, int threads)
    {
        const int Rows = 197, Depth = 331;
        ushort[] weights = Weights.WithOutliers(Rows, Depth);
        using var harness = new Harness(Graph(weights, Depth, Float), path, isa, threads);
        foreach (int tokens in new[] { 1, 2, 3, 4, 5, 7, 8, 13, 17, 32, 65 })
        {
            AssertExact(harness, weights, Depth, Harness.Activations(tokens * Depth, Float));
        }
    }

    [Theory]
    [InlineData(1, 1)]
    [InlineData(1, 700)]
    [InlineData(700, 1)]
    [InlineData(63, 65)]
    [InlineData(64, 64)]
    [InlineData(129, 257)]
    public void Run_EqualsFmaLoop_ForAnyShape(int rows, int depth)
    {
        foreach (ushort[] weights in new[] { Weights.Gaussian(rows, depth), Weights.AllFallbackTiles(rows, depth) })
        {
            using var harness = new Harness(Graph(weights, depth, Float));
            foreach (int tokens in new[] { 1, 6, 1030 })
            {
                AssertExact(harness, weights, depth, Harness.Activations(tokens * depth, Float));
            }
        }
    }

    [Theory]
    [InlineData((int)ElementType.Float)]
    [InlineData((int)ElementType.Float16)]
    [InlineData((int)ElementType.Bfloat16)]
    public void Run_AddsBiasThenRoundsOnce(int elementType)
    {
        const int Rows = 150, Depth = 90;
        var type = (ElementType)elementType;
        ushort[] weights = Weights.WithOutliers(Rows, Depth);
        float[] bias = Harness.Activations(Rows, type, seed: 3);
        using var harness = new Harness(new ZipGraph()
            .Input("x", type)
            .Initializer("bias", type, Rows, Harness.ToBytes(bias, type))
            .MatMul(Weights.ToBlob(weights, Rows, Depth), type, bias: "bias"));
        foreach (int tokens in new[] { 1, 20 })
        {
            float[] x = Harness.Activations(tokens * Depth, type);
            Assert.Equal(
                Harness.ToBytes(Harness.Reference(weights, Depth, x, bias), type),
                harness.Run(type, x, tokens, Depth).Bytes);
        }
    }

    [Fact]
    public void Run_TakesAnEmptyNameForNoBias()
    {
        ushort[] weights = Weights.Gaussian(10, 20);
        using var harness = new Harness(
            new ZipGraph().Input("x", Float, ["n", 20]).MatMul(Weights.ToBlob(weights, 10, 20), Float, bias: ""));
        AssertExact(harness, weights, 20, Harness.Activations(20, Float));
    }

    [Theory]
    [InlineData(new long[] { 20 })]
    [InlineData(new long[] { 2, 3, 20 })]
    [InlineData(new long[] { 2, 1, 3, 2, 20 })]
    [InlineData(new long[] { 0, 20 })]
    [InlineData(new long[] { 3, 0, 20 })]
    public void Run_KeepsLeadingDimensions(long[] shape)
    {
        ushort[] weights = Weights.Gaussian(10, 20);
        using var harness = new Harness(Graph(weights, 20, Float));
        float[] x = Harness.Activations((int)shape.Aggregate((a, b) => a * b), Float);

        (byte[] bytes, long[] outputShape) = harness.Run(Float, x, shape);

        Assert.Equal([.. shape[..^1], 10], outputShape);
        Assert.Equal(Weights.Bytes(Harness.Reference(weights, 20, x)), bytes);
    }

    [Fact]
    public void Session_InfersTheOutputShape()
    {
        byte[] blob = Weights.ToBlob(Weights.Gaussian(10, 20), 10, 20);
        using var harness = new Harness(new ZipGraph().Input("x", Float, ["batch", 3, 20]).MatMul(blob, Float));
        Assert.Equal([-1, 3, 10], harness.Output.Dimensions);
        Assert.Equal("batch", harness.Output.SymbolicDimensions[0]);
    }

    [Fact]
    public void Run_IsExact_WhenCalledConcurrently()
    {
        const int Rows = 300, Depth = 200;
        ushort[] weights = Weights.WithOutliers(Rows, Depth);
        using var harness = new Harness(Graph(weights, Depth, Float), threads: 3);
        Parallel.For(0, 64, new ParallelOptions { MaxDegreeOfParallelism = 8 }, i =>
            AssertExact(harness, weights, Depth, Harness.Activations(((i % 9) + 1) * Depth, Float, seed: i)));
    }

    private static ZipGraph Graph(ushort[] weights, int depth, ElementType type) =>
        new ZipGraph().Input("x", type).MatMul(Weights.ToBlob(weights, weights.Length / depth, depth), type);

    private static void AssertExact(Harness harness, ushort[] weights, int depth, float[] x) =>
        Assert.Equal(
            Weights.Bytes(Harness.Reference(weights, depth, x)), harness.Run(Float, x, x.Length / depth, depth).Bytes);
}
