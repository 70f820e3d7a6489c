namespace OrtZipServ.Format.Tests;

public sealed class SourceTypeTests
{
    [Fact]
    public void EveryFloat16_IsExactWhenItsFloat32Is()
    {
        // 33 copies reach the vector loop and the scalar tail.
        ushort[] values = new ushort[33];
        for (int half = 0; half <= ushort.MaxValue; half++)
        {
            byte[] source = Weights.Bytes(Enumerable.Repeat((ushort)half, values.Length).ToArray());
            uint single = Widen((ushort)half);
            Assert.Equal((ushort)single == 0, SourceValues.ToBFloat16(source, SourceType.Float16, values));
            Assert.False(values.AsSpan().ContainsAnyExcept((ushort)(single >> 16)));
        }
    }

    [Fact]
    public void EveryExactFloat16_ComesBack_SignallingNaNsIncluded()
    {
        ushort[] halves =
            [.. Enumerable.Range(0, 65536).Select(i => (ushort)i).Where(half => (ushort)Widen(half) == 0)];
        Assert.Contains((ushort)0x7C08, halves);
        foreach (int depth in new[] { halves.Length, 1 })
        {
            var layout = new MatrixLayout(halves.Length / depth, depth, SourceType.Float16, Orientation.RowsByDepth);
            byte[] blob = BlobEncoder.Encode(Weights.Bytes(halves), layout);
            Assert.Equal(halves.Select(half => (ushort)(Widen(half) >> 16)), NaiveDecoder.Decode(blob));
            Assert.Equal(Weights.Bytes(halves), BlobDecoder.Decode(blob));
        }
    }

    [Theory]
    [InlineData(0, 0x3F800001u)]
    [InlineData(300_000, 0x3F808000u)]
    [InlineData((1001 * 601) - 1, 0x7F800001u)] // a NaN that truncation would turn into infinity
    public void OneInexactFloat32_LeavesTheMatrixWithoutABlob(int position, uint bits)
    {
        var layout = new MatrixLayout(1001, 601, SourceType.Float32, Orientation.DepthByRows);
        uint[] values = new uint[layout.WeightCount];
        var before = ExponentStatistics.Measure(new MemorySource(Weights.Bytes(values)), layout);
        values[position] = bits;
        byte[] source = Weights.Bytes(values);

        Assert.True(before.IsExact);
        Assert.False(ExponentStatistics.Measure(new MemorySource(source), layout).IsExact);
        Assert.Throws<ArgumentException>(() => BlobEncoder.Encode(source, layout));

        // As if the file had changed between the two passes.
        var sink = new MemorySink(new byte[source.Length]);
        Assert.Throws<ArgumentException>(() => BlobEncoder.Encode(new MemorySource(source), layout, before, sink));
    }

    private static uint Widen(ushort half) => Half.IsNaN(BitConverter.UInt16BitsToHalf(half))
        ? ((half & 0x8000u) << 16) | 0x7F800000 | ((half & 0x3FFu) << 13)
        : BitConverter.SingleToUInt32Bits((float)BitConverter.UInt16BitsToHalf(half));
}
