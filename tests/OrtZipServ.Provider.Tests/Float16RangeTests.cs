using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;
using static OrtZipServ.Provider.Tests.TestModel;

namespace OrtZipServ.Provider.Tests;

/// <summary>An FP16 model whose values pass 65504 between its nodes, which stock ONNX Runtime keeps in FP32.</summary>
public sealed class Float16RangeTests
{
    private const int Width = 128;
    private const SourceType Half = SourceType.Float16;

    private static readonly MatrixLayout Layout = new(Width, Width, Half, Orientation.DepthByRows);
    private static readonly byte[] Up = Scaled(seed: 1, 16384), Down = Scaled(seed: 2, 1f / 16384);

    private static ZipGraph Original => Of(
        [Node("MatMul", ["x", "up"], "a"), Node("Relu", ["a"], "b"), Node("MatMul", ["b", "down"], "y")],
        [Tensor("up", Half, [Width, Width], Up), Tensor("down", Half, [Width, Width], Down)],
        Half);

    [Theory]
    [InlineData(false, false)]
    [InlineData(false, true)]
    [InlineData(true, false)]
    public void ACompressedModel_EqualsTheOriginal(bool withProvider, bool withBias)
    {
        (byte[] up, byte[] down) = (BlobEncoder.Encode(Up, Layout), BlobEncoder.Encode(Down, Layout));
        ZipGraph model = Of(
            [
                ZipGraph.Node("ZipMatMul", up, withBias ? ["x", "up", "zeros"] : ["x", "up"], "a"),
                Node("Relu", ["a"], "b"),
                ZipGraph.Node("ZipMatMul", down, ["b", "down"], "y"),
            ],
            [Tensor("zeros", Half, [Width], new byte[2 * Width])],
            Half);
        model.Initializer("up", ElementType.Uint8, up.Length, up)
            .Initializer("down", ElementType.Uint8, down.Length, down);
        using TestSession session = withProvider
            ? TestSession.WithProvider(model)
            : TestSession.With(model, options => options.RegisterZipServ());
        Assert.Equal(Expected(), Run(session));
    }

    [Fact]
    public void OnTheProvider_TheOriginalIsUnchanged_AndTheLogSaysWhy()
    {
        using var session = TestSession.WithProvider(Original);
        Assert.Equal(Expected(), Run(session));
        Assert.Contains(session.Log, line => line.StartsWith("2 FP16 nodes stay", StringComparison.Ordinal));
    }

    [Fact]
    public void TheProvider_TakesFloat16OnRequest_AndThenOverflows()
    {
        static TestSession Open(string value) => TestSession.WithProvider(
            Original, options => options.AddSessionConfigEntry("ortzipserv.provider_float16", value));
        using TestSession session = Open("1");
        Assert.Contains(float.NaN, Run(session));
        Assert.Equal(["MatMul", "MatMul"], session.ClaimedOperators());
        Assert.Contains("Choose 0 or 1", Assert.Throws<OnnxRuntimeException>(() => Open("yes")).Message);
    }

    private static byte[] Scaled(int seed, float scale) =>
        Bytes([.. Integers(Width * Width, seed).Select(value => value * scale)], Half);

    private static float[] Run(TestSession session) => session.Run([3, Width], Half).Values;

    private static float[] Expected()
    {
        using var stock = TestSession.Stock(Original);
        float[] values = Run(stock);
        Assert.All(values, value => Assert.True(float.IsFinite(value)));
        return values;
    }
}
