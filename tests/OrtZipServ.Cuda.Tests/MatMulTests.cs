namespace OrtZipServ.Cuda.Tests;

public sealed class MatMulTests
{
    private const string Fused = "ortzipserv.path=fused", Decoupled = "ortzipserv.path=decoupled";
    private const ElementType BFloat16 = ElementType.Bfloat16, Float16 = ElementType.Float16;

    public static TheoryData<string, string> TypesAndPaths { get; } = new()
    {
        { "Bfloat16", Fused }, { "Float16", Fused },
        { "Bfloat16", Decoupled }, { "Float16", Decoupled }, { "Float", Decoupled },
    };

    [Theory]
    [MemberData(nameof(TypesAndPaths))]
    public void EveryTokenCount_IsWithinTheBound(string type, string path)
    {
        var layer = Layer.Gaussian(72, 136, Enum.Parse<ElementType>(type), hasBias: true);
        using CudaSession session = layer.Open(path);
        foreach (int tokens in Enumerable.Range(1, 129).Concat([200, 256, 257, 700]))
        {
            layer.Check(session, tokens);
            Assert.True(session.Activity is null || session.Activity.Gemms == (path == Fused ? 0 : 1));
        }
    }

    [Theory]
    [MemberData(nameof(TypesAndPaths))]
    public void RaggedShapes_AreWithinTheBound_AndRepeat(string type, string path)
    {
        (int Rows, int Depth)[] shapes =
            [(1, 1), (7, 9), (8, 8), (63, 65), (64, 64), (65, 63), (257, 200), (328, 331), (3, 1100)];
        Layer[] layers = [.. shapes.Select((shape, i) => new Layer(
            Weights.WithOutliers(shape.Rows, shape.Depth, seed: i), shape.Depth, Enum.Parse<ElementType>(type),
            hasBias: i % 2 == 0))];
        CheckInOneSession(layers, [1, 9, 33, 70, 130], path);
    }

    [Theory]
    [MemberData(nameof(TypesAndPaths))]
    public void DifferentMatricesInOneSession_AreWithinTheBound_AndRepeat(string type, string path)
    {
        const int Rows = 136, Depth = 320;
        var random = new Random(1);
        ushort[] gaussian = Weights.Gaussian(Rows, Depth);
        ushort[][] matrices =
        [
            // No fallbacks first: nothing may be sized by the first matrix.
            Weights.Generate(Rows, Depth, (_, _) => (ushort)((random.Next() & 0x807F) | (random.Next(120, 127) << 7))),
            Weights.AllFallbackTiles(Rows, Depth),
            Weights.Gaussian(Rows, Depth, sigma: 30),
            // Mostly zeros: the window starts at exponent 0.
            Weights.Generate(Rows, Depth, (row, k) => random.Next(4) == 0 ? gaussian[(row * Depth) + k] : (ushort)0),
        ];
        Layer[] layers = [.. matrices.Select(matrix => new Layer(matrix, Depth, Enum.Parse<ElementType>(type)))];
        CheckInOneSession(layers, [5, 40], path);
    }

    [Theory]
    [InlineData("Bfloat16")]
    [InlineData("Float16")]
    public void EverySplitCount_IsWithinTheBound_AndRepeats(string type)
    {
        var layer = Layer.Gaussian(72, (36 * 64) + 24, Enum.Parse<ElementType>(type), hasBias: true);
        for (int splits = 1; splits <= 32; splits++)
        {
            using CudaSession session = layer.Open($"ortzipserv.cuda_splits={splits}");
            Assert.Equal(layer.Check(session, splits), layer.Check(session, splits));
            Assert.True(session.Activity is null || session.Activity.Fused.Grid[1] == splits);
        }
    }

    [Fact]
    public void MoreSplitsThanBlockTiles_LeaveNoneEmpty()
    {
        var layer = Layer.Gaussian(64, 130);
        using CudaSession session = layer.Open("ortzipserv.cuda_splits=32");
        layer.Check(session, 3);
        Assert.True(session.Activity is null || session.Activity.Fused.Grid[1] == 3);
    }

    [Theory]
    [InlineData(Fused)]
    [InlineData(Decoupled)]
    public void PartialSums_AreNotRoundedTo16Bits(string path)
    {
        // The two halves sum to 257 and -256. Only FP32 holds 257.
        const int Depth = 4096;
        ushort[] weights = Weights.Generate(
            64, Depth, (_, k) => Weights.Round(k switch { 0 => 256, 1 => 1, Depth - 1 => -256, _ => 0 }));
        using CudaSession session = new Layer(weights, Depth, BFloat16).Open(path, "ortzipserv.cuda_splits=2");
        byte[] ones = Harness.ToBytes([.. Enumerable.Repeat(1f, Depth)], BFloat16);
        byte[] y = session.Run(Harness.Tensor("x", BFloat16, ones, Depth));
        Assert.All(Harness.ToFloats(y, BFloat16), value => Assert.Equal(1, value));
    }

    [Theory]
    [MemberData(nameof(TypesAndPaths))]
    public void TheIdentity_GivesEveryWeightBack_AtEveryDensityOfFallbacks(string typeName, string path)
    {
        // The first 32 strips have 484 to 515 scattered fallbacks, around what a stage holds. The others have 0 to 32
        // in a word of 32 weights.
        const int Rows = 65 * 64, Depth = 64;
        var random = new Random(1);
        var type = Enum.Parse<ElementType>(typeName);
        int[] scattered = [.. Enumerable.Range(0, 4096)];
        random.Shuffle(scattered);
        bool IsFallback(int strip, int row, int k) => strip < 32
            ? scattered[(row * 64) + k] < 484 + strip
            : (row + (k / 8)) % 64 / 4 == strip % 16 && (row % 4 * 8) + (k % 8) < strip - 32;
        ushort[] weights = Weights.Generate(Rows, Depth, (row, k) => (ushort)((random.Next() & 0x807F)
            | ((IsFallback(row / 64, row % 64, k) ? random.Next(127, 143) : random.Next(113, 120)) << 7)));
        float[] identity = [.. Enumerable.Range(0, Depth * Depth).Select(i => i / Depth == i % Depth ? 1f : 0)];

        using CudaSession session = new Layer(weights, Depth, type).Open(path);
        byte[] y = session.Run(Harness.Tensor("x", type, Harness.ToBytes(identity, type), Depth, Depth));
        ushort[] transposed = Weights.Generate(Depth, Rows, (k, row) => weights[(row * Depth) + k]);
        Assert.Equal(Array.ConvertAll(transposed, Weights.ToSingle), Harness.ToFloats(y, type));
    }

    [Fact]
    public void PaddingThatOverflowsFloat16_DoesNotReachTheResult()
    {
        ushort[] weights = Weights.Generate(8, 8, (row, _) => Weights.Round(row == 0 ? 1 : 1e30));
        using CudaSession session = new Layer(weights, 8, Float16).Open(Fused);
        byte[] ones = Harness.ToBytes([.. Enumerable.Repeat(1f, 8)], Float16);
        Assert.Equal(8, Harness.ToFloats(session.Run(Harness.Tensor("x", Float16, ones, 8)), Float16)[0]);
    }

    [Theory]
    [InlineData(Fused)]
    [InlineData(Decoupled)]
    public void ANaNInOneToken_StaysThere(string path)
    {
        var layer = Layer.Gaussian(16, 72);
        using CudaSession session = layer.Open(path);
        Harness.Input x = layer.Input(2);
        byte[] clean = session.Run(x);
        x.Bytes.AsSpan(2 * 72, 2).Fill(0xFF);
        byte[] y = session.Run(x);
        Assert.Equal(clean[..32], y[..32]);
        Assert.All(Harness.ToFloats(y[32..], BFloat16), value => Assert.True(float.IsNaN(value)));
    }

    [Theory]
    [InlineData("Bfloat16", 64, "ortzipserv.path=auto", "Fused")]
    [InlineData("Bfloat16", 1025, "ortzipserv.path=auto", "Decompress")]
    [InlineData("Float16", 4, "ortzipserv.cuda_fused_tokens=4", "Fused")]
    [InlineData("Float16", 5, "ortzipserv.cuda_fused_tokens=4", "Decompress")]
    [InlineData("Float", 1, Fused, "Decompress")]
    public void ThePath_FollowsTokensAndSettings(string type, int tokens, string setting, string kernel)
    {
        var layer = Layer.Gaussian(64, 64, Enum.Parse<ElementType>(type));
        using CudaSession session = layer.Open(setting);
        layer.Check(session, tokens);
        session.AssertLaunched(kernel);
    }

    // The software device keeps an A100's clocks and memory, so only the first of these is a real GPU.
    [SkippableTheory]
    [InlineData(8, 0, 108, 256)]
    [InlineData(8, 9, 108, 128)]
    public void TheSwitchPoint_FollowsTheDevice(int major, int minor, int smCount, int mostFused)
    {
        using IDisposable device = Gpu.Pretend(major, minor, smCount);
        var layer = Layer.Gaussian(64, 64);
        using CudaSession session = layer.Open();
        layer.Check(session, mostFused);
        Assert.Equal(0, session.Activity!.Gemms);
        layer.Check(session, mostFused + 1);
        Assert.Equal(1, session.Activity.Gemms);
    }

    [Fact]
    public void TheDecoupledPath_TakesALargeMatrixInSlices()
    {
        var layer = Layer.Gaussian(650, 1000, ElementType.Float, hasBias: true);
        using CudaSession session = layer.Open("ortzipserv.cuda_scratch_mib=1");
        layer.Check(session, 3);
        session.AssertLaunched("Finish", "Decompress", "Decompress", "Decompress");
    }

    [Fact]
    public void AnyRank_AndNoTokens_Work()
    {
        var layer = Layer.Gaussian(16, 24);
        using CudaSession session = layer.Open();
        Harness.Input x = layer.Input(6);
        layer.AssertProduct(x, session.Run(x with { Shape = [2, 1, 3, 24] }));
        Assert.Empty(session.Run(layer.Input(0)));
        session.AssertLaunched();
    }

    private static void CheckInOneSession(Layer[] layers, int[] tokenCounts, string path)
    {
        var graph = new ZipGraph();
        foreach ((int i, Layer layer) in layers.Index())
        {
            layer.AddTo(graph, $"{i}");
        }

        // With one split the fused kernel writes Y itself, where the shape lets it.
        foreach (string splits in path == Fused ? ["auto", "1"] : new[] { "auto" })
        {
            using var session = new CudaSession(graph, path, $"ortzipserv.cuda_splits={splits}");
            foreach (int tokens in tokenCounts)
            {
                Harness.Input[] inputs = [.. layers.Select((layer, i) => layer.Input(tokens, $"x{i}"))];
                byte[][] outputs = session.RunAll(inputs);
                Assert.All(layers, (layer, i) => layer.AssertProduct(inputs[i], outputs[i]));
                Assert.Equal(outputs, session.RunAll(inputs));
            }
        }
    }
}
