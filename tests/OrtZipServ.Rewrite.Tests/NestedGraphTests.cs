namespace OrtZipServ.Rewrite.Tests;

public sealed class NestedGraphTests : RewriteTest
{
    private readonly ModelBuilder _model = new();

    [Fact]
    public void BothBranchesOfAnIf_ShareAnOuterWeight()
    {
        (string x, string weight) = (_model.X, _model.Weight("w", Width, Width));
        ModelBuilder then = new(prefix: "then_"), otherwise = new(prefix: "else_");
        then.Output(then.Node("MatMul", [x, weight]));
        string inner = otherwise.Node("MatMul", [x, otherwise.Add(Tensor("own", ElementType.Float, [Width, Width]))]);
        otherwise.Output(otherwise.Node("MatMul", [inner, otherwise.Node("Identity", [weight])]));
        AddIf(_model, _model.Input("flag", ElementType.Bool), then, otherwise);

        RoundTrip(_model);
        Assert.Equal(["If", "ZipMatMul", "ZipMatMul", "ZipMatMul"], Ops);
        Assert.Equal(2, BlobCount);
    }

    [Fact]
    public void OneNameInTwoBranches_IsTwoWeights()
    {
        ModelBuilder then = new(), otherwise = new();
        then.Output(then.Node("MatMul", [_model.X, then.Add(Tensor("w", ElementType.Float, [Width, Width], seed: 1))]));
        otherwise.Output(
            otherwise.Node(
                "MatMul", [_model.X, otherwise.Add(Tensor("w", ElementType.Float, [Width, Width], seed: 2))]));
        AddIf(_model, _model.Input("flag", ElementType.Bool), then, otherwise);

        RoundTrip(_model);
        Assert.Equal(2, BlobCount);
    }

    [Theory]
    [InlineData("state", "Loop ZipMatMul Identity ZipMatMul")]
    [InlineData("w", "Loop ZipMatMul Identity MatMul")]
    public void ALoopBody_UsesAnOuterWeightUnlessItsInputHidesIt(string stateName, string ops)
    {
        string weight = _model.Weight("w", Width, Width);
        var body = new ModelBuilder(prefix: "body_");
        body.Input("step", ElementType.Int64);
        body.Output(body.Node("Identity", [body.Input("going", ElementType.Bool)]), ElementType.Bool);
        body.Output(body.Node("MatMul", [body.Input(stateName, ElementType.Float, Width, Width), weight]));
        string trips = _model.Add(new TensorProto { Name = "trips", DataType = ElementType.Int64, Int64Data = { 2 } });
        string last = _model.Node(
            "Loop", [trips, "", _model.Input("start", ElementType.Float, Width, Width)], Subgraph("body", body));
        _model.Output(_model.Node("MatMul", [last, weight]));

        RoundTrip(_model);
        Assert.Equal(ops.Split(' '), Ops);
    }

    [Fact]
    public void WeightsPassedToNestedFunctions_AreCompressed()
    {
        ModelBuilder linear = new(), block = new(), activation = new();
        linear.Node(
            "Gemm",
            ["a", "b", "c"],
            new AttributeProto { Name = "alpha", Type = AttributeType.Float, RefAttrName = "scale" });
        _model.Function("Linear", ["a", "b", "c"], linear).AttributeProto.Add(AttributeProto.OfFloat("scale", 3));
        activation.Node("Tanh", ["a"]);
        _model.Function("Activation", ["a"], activation);
        block.Node("local:Activation", [block.Node("local:Linear", ["a", "b"])]);
        _model.Function("Block", ["a", "b"], block);
        string hidden = _model.Node("local:Block", [_model.X, _model.Weight("up", Width, 200)]);
        _model.Output(
            _model.Node(
                "local:Linear",
                [hidden, _model.Weight("down", 200, 70), _model.Weight("bias", 70)],
                AttributeProto.OfFloat("scale", 1)));

        RoundTrip(_model);
        Assert.Equal(["ZipMatMul", "Mul", "Activation", "ZipMatMul", "Tanh"], Ops);
    }

    [Fact]
    public void ConstantsInsideAFunction_AreStoredOnceForAllCalls()
    {
        ModelBuilder body = new(), then = new(prefix: "then_"), otherwise = new(prefix: "else_");
        then.Output(then.Node("MatMul", ["a", body.Constant(Tensor("", ElementType.Float, [Width, Width]))]));
        otherwise.Output(
            otherwise.Node("MatMul", ["a", otherwise.Constant(InexactTensor("", ElementType.Float, Width, Width))]));
        AddIf(body, "which", then, otherwise);
        _model.Function("Layer", ["a", "which"], body);
        string flag = _model.Input("flag", ElementType.Bool);
        _model.Output(_model.Node("local:Layer", [_model.Node("local:Layer", [_model.X, flag]), flag]));

        RoundTrip(_model);
        Assert.Equal(["If", "If", "ZipMatMul", "MatMul", "ZipMatMul", "MatMul"], Ops);
        Assert.Equal(1, BlobCount);
    }

    [Fact]
    public void ARecursiveFunction_IsRefused()
    {
        var body = new ModelBuilder();
        body.Node("local:Again", ["a"]);
        _model.Function("Again", ["a"], body);
        _model.Output(_model.Node("local:Again", [_model.Weight("w", Width, Width)]));
        _model.Save(Input);
        AssertRefused("limit of 30");
    }

    [Theory]
    [InlineData(30, true)]
    [InlineData(31, false)]
    [InlineData(300, false)]
    public void Nesting_HasALimit(int depth, bool accepted)
    {
        var inner = new ModelBuilder(prefix: "leaf_");
        inner.Output(inner.Node("MatMul", [_model.X, _model.Weight("w", Width, Width)]));
        for (int level = 1; level <= depth; level++)
        {
            ModelBuilder outer = level == depth ? _model : new ModelBuilder(prefix: $"level{level}_");
            outer.Output(outer.Node("If", ["flag"], Subgraph("then_branch", inner)));
            inner = outer;
        }

        _model.Save(Input);
        if (accepted)
        {
            Assert.Single(RoundTripWithoutRunning(Input).Compressed);
        }
        else
        {
            AssertRefused("limit of 30");
        }
    }

    private static void AddIf(ModelBuilder model, string condition, ModelBuilder then, ModelBuilder otherwise) =>
        model.Output(model.Node("If", [condition], Subgraph("then_branch", then), Subgraph("else_branch", otherwise)));
}
