using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Provider.Tests;

public sealed class CompressedModelTests
{
    private static readonly MatrixLayout Layout = new(100, 70, SourceType.Float32, Orientation.DepthByRows);
    private static readonly byte[] Source = Weights.ToSource(Weights.WithOutliers(100, 70), Layout);

    private readonly byte[] _blob = BlobEncoder.Encode(Source, Layout);

    [Theory]
    [InlineData("append")]
    [InlineData("register append")]
    [InlineData("append register")]
    [InlineData("append append")]
    [InlineData("register register append register append")]
    public void ItRunsOnTheProvider_BitForBitAsTheUnmodifiedModelDoes(string calls)
    {
        using var unmodified = TestSession.WithProvider(
            TestModel.MatMul(TestModel.Tensor("w", Layout.Type, [70, 100], Source)));
        using var compressed = TestSession.With(MatMul(), options => Array.ForEach(
            calls.Split(),
            call => _ = call == "append" ? options.AppendZipServExecutionProvider() : options.RegisterZipServ()));

        Assert.Equal(unmodified.Run([5, 70]).Values, compressed.Run([5, 70]).Values);
        Assert.Equal(["ZipMatMul"], compressed.ClaimedOperators());
    }

    [Fact]
    public void ZipGather_RunsOnTheProvider()
    {
        ZipGraph model = new ZipGraph().Input("x", ElementType.Float).Gather(_blob, ElementType.Float);
        model.Graph.Node.Insert(
            0, TestModel.Node("Cast", ["x"], "indices", ZipGraph.Int("to", (long)ElementType.Int64)));
        using var session = TestSession.WithProvider(model);

        ushort[][] table = [.. Weights.WithOutliers(100, 70).Chunk(70)];
        Assert.Equal(
            TestModel.Integers(4, seed: 99).SelectMany(index => table[((int)index + 100) % 100])
                .Select(Weights.ToSingle),
            session.Run([4]).Values);
        Assert.Equal(["ZipGather"], session.ClaimedOperators());
    }

    [Fact]
    public void ZipMoE_RunsOnTheProvider()
    {
        var layer = new MoeLayer(Experts: 8, Hidden: 8);
        ZipGraph model = layer.ToZipGraph(ElementType.Float);
        model.Graph.Input.RemoveAt(1);
        model.Graph.Node[0].Input[1] = "x";
        using var session = TestSession.WithProvider(model);
        using var plain = TestSession.With(model, options => options.RegisterZipServ());

        Assert.Equal(plain.Run([5, 8]).Values, session.Run([5, 8]).Values);
        Assert.Equal(["ZipMoE"], session.ClaimedOperators());
    }

    [Fact]
    public void ADamagedBlob_FailsSessionCreation()
    {
        _blob[1000] ^= 1;
        string message = Assert.Throws<OnnxRuntimeException>(() => TestSession.WithProvider(MatMul())).Message;
        Assert.Contains("y_node", message);
        Assert.Contains("damaged", message);
    }

    private ZipGraph MatMul() => new ZipGraph().Input("x", ElementType.Float).MatMul(_blob, ElementType.Float);
}
