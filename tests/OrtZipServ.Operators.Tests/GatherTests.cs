using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Operators.Tests;

public sealed class GatherTests
{
    private const int Rows = 150, Depth = 77;
    private static readonly ushort[] Table = Weights.WithOutliers(Rows, Depth);

    [Theory]
    [InlineData((int)ElementType.Float, (int)SourceType.Float32)]
    [InlineData((int)ElementType.Bfloat16, (int)SourceType.BFloat16)]
    [InlineData((int)ElementType.Float16, (int)SourceType.Float16)]
    public void Run_GivesEveryBitPatternBack(int type, int sourceType)
    {
        var layout = new MatrixLayout(256, 256, (SourceType)sourceType, Orientation.RowsByDepth);
        // A half is BF16 when its last three bits are zero.
        byte[] source = layout.Type == SourceType.Float16
            ? Weights.Bytes(Weights.Generate(256, 256, (row, k) => (ushort)(((row * 256) + k) << 3)))
            : Weights.ToSource(Weights.Generate(256, 256, (row, k) => (ushort)((k * 256) + row)), layout);
        using var harness = new Harness(
            new ZipGraph().Input("indices", ElementType.Int64)
                .Gather(BlobEncoder.Encode(source, layout), (ElementType)type));

        Assert.Equal(source, harness.Run(Indices([.. Enumerable.Range(0, 256).Select(i => (long)i)], 256)).Bytes);
    }

    [Theory]
    [InlineData(new long[] { 149 }, new long[0])]
    [InlineData(new long[] { 0, -1, 64, -150, 7, 7 }, new long[] { 2, 3 })]
    [InlineData(new long[0], new long[] { 2, 0 })]
    public void Run_TakesAnyShapeAndIndexType(long[] indices, long[] shape)
    {
        float[] expected = [.. indices.SelectMany(i => Table.Skip((int)(i + Rows) % Rows * Depth).Take(Depth))
            .Select(Weights.ToSingle)];
        Harness.Input narrow = Harness.Tensor(
            "indices", ElementType.Int32, Weights.Bytes(Array.ConvertAll(indices, i => (int)i)), shape);
        foreach (Harness.Input input in new[] { Indices(indices, shape), narrow })
        {
            using var harness = new Harness(Graph(input.Type));
            (byte[] bytes, long[] outputShape) = harness.Run(input);
            Assert.Equal([.. shape, Depth], outputShape);
            Assert.Equal(Weights.Bytes(expected), bytes);
        }
    }

    [Theory]
    [InlineData(Rows)]
    [InlineData(-Rows - 1)]
    [InlineData(long.MinValue)]
    public void Run_RefusesAnIndexOutOfRange(long index)
    {
        using var harness = new Harness(Graph(ElementType.Int64));
        var error = Assert.Throws<OnnxRuntimeException>(() => harness.Run(Indices([0, index], 2)));
        Assert.Contains($"ZipGather node 'y_node': index {index} is outside the table's 150 rows", error.Message);
    }

    [Fact]
    public void Session_InfersTheOutputShape()
    {
        using var harness = new Harness(Graph(ElementType.Int64, ["batch", 3]));
        Assert.Equal([-1, 3, Depth], harness.Output.Dimensions);
    }

    [Fact]
    public void Run_RefusesAnOutputOfAnotherTypeThanTo()
    {
        ZipGraph graph = Graph(ElementType.Int64);
        graph.Graph.Output[0] = ZipGraph.Value("y", ElementType.Float16);
        using var harness = new Harness(graph);
        Assert.Contains(
            "another type", Assert.Throws<OnnxRuntimeException>(() => harness.Run(Indices([0], 1))).Message);
    }

    private static ZipGraph Graph(ElementType indexType, object?[]? shape = null) =>
        new ZipGraph().Input("indices", indexType, shape).Gather(Weights.ToBlob(Table, Rows, Depth), ElementType.Float);

    private static Harness.Input Indices(long[] indices, params long[] shape) =>
        Harness.Tensor("indices", ElementType.Int64, Weights.Bytes(indices), shape);
}
