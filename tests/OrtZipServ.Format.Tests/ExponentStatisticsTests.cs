namespace OrtZipServ.Format.Tests;

public sealed class ExponentStatisticsTests
{
    [Fact]
    public void Measure_CountsEveryWeightOnce_AndBoundsTheBlob()
    {
        var layout = new MatrixLayout(1001, 603, SourceType.Float32, Orientation.DepthByRows);
        ushort[] weights = Weights.WithOutliers(layout.Rows, layout.Depth);
        byte[] source = Weights.ToSource(weights, layout);
        long[] expected = new long[256];
        Array.ForEach(weights, weight => expected[(weight >> 7) & 0xFF]++);

        var statistics = ExponentStatistics.Measure(new MemorySource(source), layout);

        Assert.Equal(expected, statistics.Histogram);
        long[] coverage = [.. Enumerable.Range(0, 250).Select(first => expected.Skip(first).Take(7).Sum())];
        Assert.Equal(Array.IndexOf(coverage, coverage.Max()) - 1, statistics.Base);
        Assert.Equal(weights.Length - coverage.Max(), statistics.FallbackCount);
        byte[] blob = BlobEncoder.Encode(source, layout);
        Assert.InRange(statistics.MaxBlobSize - blob.Length, 0, 15 * layout.TileCount);
        Assert.Equal(expected, ExponentStatistics.MeasureBlob(new MemorySource(blob)).Histogram);
    }

    [Theory]
    [InlineData(new[] { 100 }, 93)]
    [InlineData(new[] { 200, 100 }, 93)]
    [InlineData(new[] { 100, 106, 200 }, 99)]
    [InlineData(new[] { 100, 107, 107 }, 100)]
    [InlineData(new[] { 3 }, -1)]
    [InlineData(new[] { 255, 255, 0 }, 248)]
    public void TheWindow_IsTheLowestOfTheBest(int[] exponents, int windowBase)
    {
        byte[] blob = Weights.ToBlob([.. exponents.Select(exponent => (ushort)(exponent << 7))], 1, exponents.Length);
        Assert.Equal(windowBase, BlobHeader.Read(new MemorySource(blob)).Base);
    }

    [Theory]
    [InlineData(0, 4, 0)]
    [InlineData(-2, -2, 8)]
    [InlineData(2, 2, 7)]
    public void Measure_RefusesALayoutThatIsNotTheSources(int rows, int depth, int bytes)
    {
        var layout = new MatrixLayout(rows, depth, SourceType.BFloat16, Orientation.RowsByDepth);
        Assert.Throws<ArgumentException>(() => ExponentStatistics.Measure(new MemorySource(new byte[bytes]), layout));
    }
}
