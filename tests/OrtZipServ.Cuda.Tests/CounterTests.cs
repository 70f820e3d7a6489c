using System.Globalization;
using System.Runtime.InteropServices;
using OrtZipServ.Format;
using Xunit.Abstractions;

namespace OrtZipServ.Cuda.Tests;

/// <summary>What can be known of the fused kernel's speed without a GPU. docs/cuda.md quotes the output.</summary>
public sealed class CounterTests(ITestOutputHelper output)
{
    private const int Size = 4096;
    private static readonly Lazy<ushort[]> Gaussian = new(() => Weights.Gaussian(Size, Size));

    [SkippableTheory]
    [InlineData("Bfloat16", 8, 7)]
    [InlineData("Bfloat16", 32, 8)]
    [InlineData("Float16", 8, 9)]
    [InlineData("Float16", 32, 10)]
    public void TheMainLoop_KeepsItsBudgets(string type, int tokens, double budget)
    {
        using IDisposable device = Gpu.Pretend();
        var layer = new Layer(Gaussian.Value, Size, Enum.Parse<ElementType>(type));
        using CudaSession session = layer.Open();
        layer.Check(session, tokens);

        Launch launch = session.Activity!.Fused;
        double instructions = 32.0 * launch.MainLoop.WarpInstructions / Gaussian.Value.Length;
        Traffic blob = launch.Allocations.Single(allocation => allocation.Size == layer.Blob.Length);
        double traffic = blob.BytesRead / (2.0 * Gaussian.Value.Length);
        double all = 32.0 * session.Activity.Launches.Sum(each => each.Total.WarpInstructions) / Gaussian.Value.Length;
        output.WriteLine($"{type}, {tokens} tokens: {instructions:F2} instructions a weight, "
            + $"{all:F2} in the whole call, {traffic:P2} of BF16's traffic, {launch.Grid[1]} splits");
        Assert.Equal(Gaussian.Value.Length / 256 * (tokens / 8), launch.MainLoop.MmaInstructions);
        Assert.InRange(instructions, 1, budget);
        Assert.InRange(traffic, 11.0 / 16, 0.71);
        Assert.Equal(0, launch.MainLoop.BankConflicts);
        Assert.All(session.Activity.Launches, each => Assert.Equal(0, each.LocalBytes + each.Total.LocalBytesAccessed));
    }

    [SkippableTheory]
    [InlineData("Bfloat16", 1)]
    [InlineData("Bfloat16", 32)]
    [InlineData("Float16", 1)]
    [InlineData("Float16", 32)]
    public void TheExpertsMainLoop_IsWithinATenthOfTheDenseOne(string typeName, int tokens)
    {
        // Every token takes both experts, so the first product is the dense layer's.
        using IDisposable device = Gpu.Pretend();
        var type = Enum.Parse<ElementType>(typeName);
        var experts = new MoeLayer(Experts: 2, Hidden: 2048, Intermediate: 128, K: 2);
        var layer = new Layer(experts.Stack(1), experts.Hidden, type);
        using CudaSession dense = layer.Open("ortzipserv.cuda_splits=1");
        using var sparse = new CudaSession(experts.ToZipGraph(type), "ortzipserv.cuda_splits=1");
        layer.Check(dense, tokens);
        MoeTests.Check(experts, sparse, Harness.Activations(2 * tokens, type), type);

        Counts theirs = dense.Activity!.Fused.MainLoop, ours = sparse.Activity!.Launches[2].MainLoop;
        double weights = layer.Rows * experts.Hidden;
        output.WriteLine($"{type}, {tokens} tokens: {32 * ours.WarpInstructions / weights:F2} instructions a weight "
            + $"for experts, {32 * theirs.WarpInstructions / weights:F2} dense");
        Assert.Equal((theirs.MmaInstructions, 0), (ours.MmaInstructions, ours.BankConflicts));
        Assert.InRange((double)ours.WarpInstructions / theirs.WarpInstructions, 0.9, 1.1);
        Assert.All(sparse.Activity.Launches, each => Assert.Equal(0, each.LocalBytes + each.Total.LocalBytesAccessed));
    }

    [SkippableTheory]
    [InlineData(8, 7)]
    [InlineData(32, 8)]
    public void TrainedWeights_KeepTheBudgetToo(int tokens, double budget)
    {
        using IDisposable device = Gpu.Pretend();
        long instructions = 0, weights = 0;
        foreach ((string name, ushort[] matrix, int depth) in SmolLM2Matrices())
        {
            var layer = new Layer(matrix, depth, ElementType.Bfloat16);
            using CudaSession session = layer.Open("ortzipserv.cuda_splits=1");
            layer.Check(session, tokens);
            long count = 32 * session.Activity!.Fused.MainLoop.WarpInstructions;
            output.WriteLine($"{name}, {tokens} tokens: {(double)count / matrix.Length:F2} instructions a weight");
            instructions += count;
            weights += matrix.Length;
        }

        output.WriteLine($"All, {tokens} tokens: {(double)instructions / weights:F2} instructions a weight");
        Assert.InRange((double)instructions / weights, 1, budget);
    }

    /// <summary>The first, a middle and the last layer. The first one's QKV is the model's worst matrix.</summary>
    private static IEnumerable<(string Name, ushort[] Matrix, int Depth)> SmolLM2Matrices()
    {
        string folder = RealModels.Folder("smollm2-135m");
        using var data = File.OpenHandle(Path.Combine(folder, "model.onnx.data"));
        string[] layers = ["model.layers.0.", "model.layers.15.", "model.layers.29."];
        GraphProto graph = ModelProto.Parser.ParseFrom(File.ReadAllBytes(Path.Combine(folder, "model.onnx"))).Graph;
        foreach (TensorProto tensor in graph.Initializer.Where(t => t.Dims.Count == 2 && layers.Any(t.Name.StartsWith)))
        {
            (int depth, int rows) = ((int)tensor.Dims[0], (int)tensor.Dims[1]);
            uint[] values = new uint[rows * depth];
            long offset = long.Parse(
                tensor.ExternalData.Single(entry => entry.Key == "offset").Value, CultureInfo.InvariantCulture);
            new FileSource(data, offset, 4L * values.Length).Read(0, MemoryMarshal.AsBytes(values.AsSpan()));
            ushort[] matrix = Weights.Generate(rows, depth, (row, k) => (ushort)(values[(k * rows) + row] >> 16));
            yield return (tensor.Name, matrix, depth);
        }
    }
}
