namespace OrtZipServ.Cuda.Tests;

/// <summary>That the other tests would see an overrun: no buffer has room to spare.</summary>
public sealed class BoundsTests
{
    private const int Rows = 128, Depth = 131, PaddedDepth = 192, Tokens = 5;

    [SkippableTheory]
    [InlineData("fused", 3 * Tokens * Rows, sizeof(float))] // the partial sums
    [InlineData("fused", Tokens * PaddedDepth, sizeof(ushort))] // the padded activations
    [InlineData("decoupled", Rows * PaddedDepth, sizeof(ushort))] // the decompressed slice
    [InlineData("fused", Tokens * Rows, sizeof(ushort))] // Y
    public void ABufferOneElementShort_IsCaught(string path, int elements, int elementBytes)
    {
        using IDisposable device = Gpu.Pretend();
        var layer = Layer.Gaussian(Rows, Depth);
        using CudaSession session = layer.Open($"ortzipserv.path={path}", "ortzipserv.cuda_splits=3");
        layer.Check(session, Tokens);

        ExactAllocator.ShortenNext(elements * elementBytes, (elements - 1) * elementBytes);
        Assert.Contains("out of bounds", Assert.ThrowsAny<Exception>(() => layer.Check(session, Tokens)).Message);
    }
}
