namespace OrtZipServ.Format.Tests;

public sealed class RoundTripTests
{
    private static readonly Func<int, int, int, ushort[]>[] Distributions =
    [
        (rows, depth, seed) => Weights.Gaussian(rows, depth, seed),
        Weights.WithOutliers,
        Weights.AllFallbackTiles,
        Weights.RandomBits,
        MostlyZeros,
    ];

    [Fact]
    public void RandomShapesAndDistributions_ComeBackExactly()
    {
        var random = new Random(2026);
        int Side() => random.Next(3) == 0 ? (64 * random.Next(1, 4)) + random.Next(-1, 2) : random.Next(1, 200);
        for (int seed = 0; seed < 300; seed++)
        {
            var layout = new MatrixLayout(Side(), Side(), (SourceType)random.Next(3), (Orientation)random.Next(2));
            AssertRoundTrip(Distributions[seed % Distributions.Length](layout.Rows, layout.Depth, seed), layout);
        }
    }

    [Theory]
    [InlineData(1, 1)]
    [InlineData(70, 2049)] // more than one patch along the depth
    [InlineData(2113, 65)] // and along the rows
    [InlineData(2, (4096 * 64) + 65)] // a strip that is longer than a band
    [InlineData((4096 * 64) + 65, 3)] // more strips than a band has
    public void ShapesAtTheSeamsOfTheWork_ComeBackExactly(int rows, int depth)
    {
        ushort[] weights = Weights.WithOutliers(rows, depth);
        AssertRoundTrip(weights, new MatrixLayout(rows, depth, SourceType.Float32, Orientation.DepthByRows));
        AssertRoundTrip(weights, new MatrixLayout(rows, depth, SourceType.BFloat16, Orientation.RowsByDepth));
    }

    [Fact]
    public void EveryBitPattern_ComesBackUnderEveryWindow()
    {
        var layout = new MatrixLayout(257, 256, SourceType.BFloat16, Orientation.RowsByDepth);
        for (int windowBase = -1; windowBase <= 248; windowBase++)
        {
            // Every exponent is as common as any other, but for the last row, which picks the window.
            ushort[] weights = Weights.Generate(
                257, 256, (row, k) => (ushort)(row < 256 ? (k << 8) | row : (windowBase + 1 + (k % 7)) << 7));
            Assert.Equal(windowBase, AssertRoundTrip(weights, layout).Base);
        }
    }

    [Fact]
    public void EveryBitPattern_ComesBackFromFloat32() => AssertRoundTrip(
        Weights.Generate(256, 256, (row, k) => (ushort)((row << 8) | k)),
        new MatrixLayout(256, 256, SourceType.Float32, Orientation.DepthByRows));

    [Theory]
    [InlineData(0x0000, -1)]
    [InlineData(0x8000, -1)]
    [InlineData(0x7F80, 248)]
    [InlineData(0xFF81, 248)]
    public void AConstantMatrixAtAnEndOfTheRange_HasNoFallbacks(ushort weight, int windowBase)
    {
        BlobHeader header = AssertRoundTrip(
            Weights.Generate(65, 70, (_, _) => weight),
            new MatrixLayout(65, 70, SourceType.Float32, Orientation.DepthByRows));
        Assert.Equal((windowBase, 0), (header.Base, header.FallbackUnits));
    }

    [Fact]
    public void MostlyZeros_PutTheWindowAtExponentZero()
    {
        var layout = new MatrixLayout(130, 130, SourceType.BFloat16, Orientation.RowsByDepth);
        Assert.Equal(-1, AssertRoundTrip(MostlyZeros(130, 130, seed: 1), layout).Base);
    }

    [Fact]
    public void GaussianWeights_TakeAtMostElevenAndAQuarterBits()
    {
        byte[] blob = Weights.ToBlob(Weights.Gaussian(1024, 1024), 1024, 1024);
        Assert.InRange(8.0 * blob.Length / (1024 * 1024), 11, 11.25);
    }

    private static ushort[] MostlyZeros(int rows, int depth, int seed)
    {
        var random = new Random(seed);
        return Array.ConvertAll(Weights.Gaussian(rows, depth, seed), weight => random.Next(10) == 0 ? weight : default);
    }

    private static BlobHeader AssertRoundTrip(ushort[] weights, MatrixLayout layout)
    {
        if (layout.Type == SourceType.Float16)
        {
            weights = Array.ConvertAll(
                weights, weight =>
                    (ushort)(BitConverter.SingleToUInt32Bits((float)(Half)Weights.ToSingle(weight)) >> 16));
        }

        byte[] source = Weights.ToSource(weights, layout);
        byte[] blob = BlobEncoder.Encode(source, layout);

        Assert.Equal(weights.AsSpan(), NaiveDecoder.Decode(blob).AsSpan());
        Assert.Equal(source.AsSpan(), BlobDecoder.Decode(blob).AsSpan());
        Assert.True(BlobDecoder.Matches(new MemorySource(blob), new MemorySource(source)));
        BlobHeader header = BlobValidator.Validate(new MemorySource(blob));
        Assert.Equal(layout, header.Layout);
        return header;
    }
}
