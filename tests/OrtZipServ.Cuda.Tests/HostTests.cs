namespace OrtZipServ.Cuda.Tests;

/// <summary>Streams, devices, graph capture and memory.</summary>
public sealed class HostTests
{
    private const int Rows = 72, Depth = 520;
    private const ElementType Type = ElementType.Bfloat16;
    private static readonly Layer Linear = Layer.Gaussian(Rows, Depth, hasBias: true);

    [Theory]
    [InlineData("fused")]
    [InlineData("decoupled")]
    public void ACapturedGraph_ReplaysOnNewInput(string path)
    {
        using var driver = new Driver();
        using CudaSession session = Linear.Open($"ortzipserv.path={path}", "enable_cuda_graph=1", CudaSession.Arena);
        using var bound = new BoundRun(driver, session, tokens: 4, [("x", Depth)], Rows);
        for (int run = 0; run < 5; run++)
        {
            Check(bound, seed: run);
        }

        Assert.True(bound.Activity is null or { GraphLaunches: 1 });
    }

    [Theory]
    [InlineData("fused")]
    [InlineData("decoupled")]
    public void TheSteadyState_NeitherAllocatesNorWaits(string path)
    {
        using var driver = new Driver();
        using CudaSession session =
            Linear.Open($"ortzipserv.path={path}", $"user_compute_stream={driver.CreateStream()}", CudaSession.Arena);
        using var bound = new BoundRun(driver, session, tokens: 4, [("x", Depth)], Rows);
        bound.Options.AddRunConfigEntry("disable_synchronize_execution_providers", "1");
        for (int run = 0; run < 3; run++)
        {
            Check(bound, seed: run);
        }

        if (bound.Activity is { } activity)
        {
            Assert.NotEmpty(activity.Launches);
            Assert.Equal(
                (0, 0, 0, 0), (activity.Allocations, activity.Frees, activity.Synchronizations, activity.ModuleLoads));
        }
    }

    [Theory]
    [InlineData("fused")]
    [InlineData("decoupled")]
    public void TensorsNeedNoAlignment(string path)
    {
        using var driver = new Driver();
        using CudaSession session = Linear.Open($"ortzipserv.path={path}", "ortzipserv.cuda_splits=1");
        using var bound = new BoundRun(driver, session, tokens: 9, [("x", Depth)], Rows, offset: 2);
        Check(bound, seed: 1);
    }

    [SkippableTheory]
    [InlineData("fused")]
    [InlineData("decoupled")]
    public void TwoDevices_EachRunTheirOwnSession(string path)
    {
        using IDisposable device = Gpu.Pretend();
        using CudaSession first = Linear.Open($"ortzipserv.path={path}", "device_id=0", CudaSession.Arena);
        using CudaSession second = Linear.Open($"ortzipserv.path={path}", "device_id=1", CudaSession.Arena);
        foreach ((int id, CudaSession session) in new[] { (0, first), (1, second), (0, first) })
        {
            Linear.Check(session, 3);
            Assert.Equal([id], session.Activity!.Launches.Select(launch => launch.Device).Distinct());
        }
    }

    // Few SMs make the plan want several blocks on each, and so two stages where shared memory is plentiful.
    [SkippableTheory]
    [InlineData(8, 0, 1)]
    [InlineData(8, 6, 82)]
    [InlineData(8, 7, 2)]
    [InlineData(8, 9, 2)]
    [InlineData(9, 0, 1)]
    [InlineData(12, 0, 170)]
    public void EveryArchitecture_TakesEveryVariant(int major, int minor, int smCount)
    {
        using IDisposable device = Gpu.Pretend(major, minor, smCount);
        var layer = Layer.Gaussian(776, 328);
        using CudaSession session = layer.Open();
        Assert.All([8, 16, 32, 48, 64], tokens => layer.Check(session, tokens));
    }

    [SkippableFact]
    public void AContextThatCannotBeMadeCurrent_KeepsItsCublasHandle()
    {
        using IDisposable device = Gpu.Pretend();
        static int HandlesDestroyed(string failingFunction)
        {
            CudaSession session = Linear.Open();
            Gpu.FailNext(failingFunction);
            session.Dispose();
            return Gpu.TakeActivity()!.BlasDestroys;
        }

        // The others are ORT's.
        Assert.Equal(HandlesDestroyed("") - 1, HandlesDestroyed("cuCtxPushCurrent_v2"));
    }

    [Fact]
    public void ConcurrentRuns_DoNotDisturbEachOther()
    {
        using CudaSession session = Linear.Open("ortzipserv.cuda_fused_tokens=12", CudaSession.Arena);
        Parallel.For(
            1, 25, new ParallelOptions { MaxDegreeOfParallelism = 4 }, tokens => Linear.Check(session, tokens));
    }

    [Fact]
    public void ABranch_UsesTheOuterGraphsBlob()
    {
        ZipGraph graph = Linear.AddTo(new ZipGraph()).Input("condition", ElementType.Bool, []);
        AttributeProto Branch(string name)
        {
            NodeProto node = ZipGraph.Node("ZipMatMul", Linear.Blob, ["x", "blob", "bias"], name);
            var body = new GraphProto { Name = name, Node = { node }, Output = { ZipGraph.Value(name, Type) } };
            return new AttributeProto { Name = name, Type = AttributeType.Graph, G = body };
        }

        graph.Graph.Node[0] = new NodeProto
        {
            OpType = "If",
            Input = { "condition" },
            Output = { "y" },
            Attribute = { Branch("then_branch"), Branch("else_branch") },
        };
        using var session = new CudaSession(graph, "ortzipserv.cuda_splits=1");
        Harness.Input x = Linear.Input(2);
        foreach (byte condition in new byte[] { 1, 0, 1 })
        {
            Linear.AssertProduct(x, session.RunAll(x, Harness.Tensor("condition", ElementType.Bool, [condition]))[0]);
            session.AssertLaunched("Fused");
        }
    }

    private static void Check(BoundRun bound, int seed)
    {
        Harness.Input x = Linear.Input(bound.Tokens, seed: seed);
        Linear.AssertProduct(x, bound.Run(x.Bytes));
    }
}
