using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;
using static OrtZipServ.Provider.Tests.TestModel;

namespace OrtZipServ.Provider.Tests;

public sealed class UnmodifiedModelTests
{
    private const int Depth = 70;
    private const int Rows = 100;
    private const int Tokens = 3;

    private static readonly TensorProto Weight = IntegerTensor("w", [Depth, Rows], seed: 1);

    [Theory]
    [InlineData(new long[] { Depth })]
    [InlineData(new long[] { 1, Depth })]
    [InlineData(new long[] { 2, 3, 40, Depth })]
    [InlineData(new long[] { 2, 0, Depth })]
    public void MatMul_EqualsStock(long[] shape) => AssertEqualsStock(MatMul(Weight), shape, ["MatMul"]);

    [Theory]
    [InlineData(0, 0, 1, 1, null)]
    [InlineData(0, 1, 1, 1, new long[] { Rows })]
    [InlineData(0, 0, 1, 1, new long[] { 1, Rows })]
    [InlineData(0, 0, 1, 1, new long[] { Tokens, Rows })]
    [InlineData(0, 1, 1, 2, new long[] { Tokens, 1 })]
    [InlineData(0, 0, 0.5, 1, new long[] { })]
    [InlineData(0, 0, 1, 0, new long[] { Rows })]
    [InlineData(1, 0, 1, 1, null)]
    [InlineData(1, 1, -2, 0.25, new long[] { Rows })]
    public void Gemm_EqualsStock(int transA, int transB, float alpha, float beta, long[]? addendShape)
    {
        ZipGraph Model(SourceType type)
        {
            AttributeProto[] attributes =
            [
                ZipGraph.Int("transA", transA), ZipGraph.Int("transB", transB),
                Float("alpha", alpha), Float("beta", beta),
            ];
            TensorProto weight = IntegerTensor("w", transB == 0 ? [Depth, Rows] : [Rows, Depth], seed: 1, type);
            return addendShape is null
                ? Of([Node("Gemm", ["x", "w"], "y", attributes)], [weight], type)
                : Of([Node("Gemm", ["x", "w", "c"], "y", attributes)], [weight, IntegerTensor(
                    "c", addendShape, 2, type)], type);
        }

        long[] shape = transA == 0 ? [Tokens, Depth] : [Depth, Tokens];
        float[] expected = AssertEqualsStock(Model(SourceType.Float32), shape, ["Gemm"]);

        using var half = TestSession.WithProvider(Model(SourceType.Float16));
        Assert.Equal(expected.Select(value => (float)(Half)value), half.Run(shape, SourceType.Float16).Values);
        Assert.Equal(["Gemm"], half.ClaimedOperators());
    }

    [Fact]
    public void GemmWithoutAttributes_TakesTheDefaults_AndNoTokens() =>
        AssertEqualsStock(Of([Node("Gemm", ["x", "w", ""], "y")], [Weight]), [0, Depth], ["Gemm"]);

    [Fact]
    public void ABFloat16MatMul_RunsThoughStockHasNoKernel()
    {
        using var stock = TestSession.Stock(MatMul(Weight));
        using var ours = TestSession.WithProvider(
            MatMul(IntegerTensor("w", [Depth, Rows], seed: 1, SourceType.BFloat16), SourceType.BFloat16));
        Assert.Equal(stock.Run([Tokens, Depth]).Values, ours.Run([Tokens, Depth], SourceType.BFloat16).Values);
    }

    [Fact]
    public void OtherNodes_StayWithTheRuntime() => AssertEqualsStock(
        Of(
            [Node("MatMul", ["x", "w"], "a"), Node("Relu", ["a"], "b"), Node("MatMul", ["b", "v"], "y")],
            [Weight, IntegerTensor("v", [Rows, 64], seed: 2)]),
        [Tokens, Depth],
        ["MatMul", "MatMul"]);

    [Fact]
    public void AWeightWhoseLastValueIsInexact_IsLeftAlone()
    {
        float[] values = Integers(Depth * Rows, seed: 1);
        values[^1] = 1 + (1f / 1024);
        AssertEqualsStock(
            MatMul(Tensor("w", SourceType.Float32, [Depth, Rows], Weights.Bytes(values))), [1, Depth], []);
    }

    [Theory]
    [InlineData(new long[] { Depth, 4 })] // its blob would be larger
    [InlineData(new long[] { Depth })]
    [InlineData(new long[] { 2, Depth, Rows })]
    public void AWeightOfAnotherShape_IsLeftAlone(long[] shape) =>
        AssertEqualsStock(MatMul(IntegerTensor("w", shape, seed: 1)), [Tokens, Depth], []);

    [Fact]
    public void AnOverridableWeight_IsLeftAlone() =>
        AssertEqualsStock(MatMul(Weight).Input("w", ElementType.Float, [Depth, Rows]), [Tokens, Depth], []);

    [Fact]
    public void AWeightThatAnotherNodeReads_IsStillThereForIt() => AssertEqualsStock(
        Of([Node("MatMul", ["x", "w"], "a"), Node("Add", ["a", "w"], "b"), Node("Neg", ["b"], "y")], [Weight]),
        [1, Depth],
        ["MatMul"]);

    [Fact]
    public void AWeightUsedBothWaysRound_GetsABlobForEach() => AssertEqualsStock(
        Of([Node("MatMul", ["x", "w"], "a"), Node("Gemm", ["a", "w"], "y", ZipGraph.Int("transB", 1))], [Weight]),
        [Tokens, Depth],
        ["MatMul", "Gemm"]);

    [Fact]
    public void ABranch_MayUseTheOuterGraphsWeight()
    {
        static AttributeProto Branch(string name, NodeProto node) => new()
        {
            Name = name,
            Type = AttributeType.Graph,
            G = new() { Name = name, Node = { node }, Output = { ZipGraph.Value(node.Name, ElementType.Float) } },
        };
        NodeProto[] nodes =
        [
            Node("Size", ["x"], "size"),
            Node("Cast", ["size"], "any", ZipGraph.Int("to", (long)ElementType.Bool)),
            Node(
                "If",
                ["any"],
                "y",
                Branch("then_branch", Node("MatMul", ["x", "w"], "product")),
                Branch("else_branch", Node("Identity", ["x"], "same"))),
        ];
        AssertEqualsStock(Of(nodes, [Weight]), [Tokens, Depth], ["MatMul"]);
    }

    [Fact]
    public void WithoutPrepacking_TheFirstRunCompresses() => AssertEqualsStock(
        MatMul(Weight),
        [Tokens, Depth],
        ["MatMul"],
        options => options.AddSessionConfigEntry("session.disable_prepacking", "1"));

    [Theory]
    [InlineData("MatMul", new long[] { 2, Depth + 1 }, "must be 70")]
    [InlineData("Gemm", new long[] { 2, Depth + 1 }, "depth 70")]
    [InlineData("Gemm", new long[] { Depth }, "depth 70")]
    [InlineData("Gemm", new long[] { Tokens + 1, Depth }, "does not broadcast")]
    public void AnInputOfTheWrongShape_FailsTheRun(string op, long[] shape, string cause)
    {
        using var session = TestSession.WithProvider(op == "Gemm"
            ? Of([Node(op, ["x", "w", "c"], "y")], [Weight, IntegerTensor("c", [Tokens, Rows], seed: 2)])
            : MatMul(Weight));
        Assert.Contains(cause, Assert.Throws<OnnxRuntimeException>(() => session.Run(shape)).Message);
    }

    [Fact]
    public void SessionsThatShareAWeight_LoadRunAndEndIndependently()
    {
        using var stock = TestSession.Stock(MatMul(Weight));
        float[] expected = stock.Run([Tokens, Depth]).Values;
        Parallel.For(0, 16, _ =>
        {
            using var session = TestSession.WithProvider(MatMul(Weight));
            Parallel.For(0, 8, _ => Assert.Equal(expected, session.Run([Tokens, Depth]).Values));
        });
    }

    private static float[] AssertEqualsStock(
        ZipGraph model, long[] shape, string[] claimed, Action<SessionOptions>? configure = null)
    {
        using var stock = TestSession.Stock(model);
        using var ours = TestSession.WithProvider(model, configure);
        (long[] Shape, float[] Values) expected = stock.Run(shape), actual = ours.Run(shape);
        Assert.Equal(expected.Shape, actual.Shape);
        Assert.Equal(expected.Values, actual.Values);
        Assert.Equal(claimed, ours.ClaimedOperators());
        return actual.Values;
    }
}
