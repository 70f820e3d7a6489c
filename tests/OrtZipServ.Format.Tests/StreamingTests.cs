using Microsoft.Win32.SafeHandles;

namespace OrtZipServ.Format.Tests;

public sealed class StreamingTests : IDisposable
{
    private static readonly MatrixLayout Small = new(100, 2100, SourceType.Float32, Orientation.DepthByRows);

    // A little larger than Llama 3.1 405B's LM head, so that it has more than 2^31 weights.
    private static readonly MatrixLayout Huge = new(131_137, 16_384, SourceType.BFloat16, Orientation.DepthByRows);

    private readonly TemporaryFolder _folder = new();
    private readonly SafeFileHandle _file;

    public StreamingTests() => _file = File.OpenHandle(_folder["blob"], FileMode.CreateNew, FileAccess.ReadWrite);

    public void Dispose()
    {
        _file.Dispose();
        _folder.Dispose();
    }

    [Fact]
    public void ABlobInAFile_OverwritesItsRangeAndNothingElse()
    {
        byte[] source = Weights.ToSource(Weights.Gaussian(Small.Rows, Small.Depth), Small);
        byte[] blob = BlobEncoder.Encode(source, Small);
        RandomAccess.Write(_file, Enumerable.Repeat((byte)0xAA, blob.Length + 4).ToArray(), 0);

        Encode(new MemorySource(source), Small, new FileSink(_file, start: 3));

        byte[] contents = new byte[RandomAccess.GetLength(_file)];
        RandomAccess.Read(_file, contents, 0);
        Assert.Equal([0xAA, 0xAA, 0xAA, .. blob, 0xAA], contents);
        Assert.True(BlobDecoder.Matches(new FileSource(_file, 3, blob.Length), new MemorySource(source)));
    }

    [Fact]
    public void AShortFile_FailsWithItsOwnException_NotAnAggregate() => Assert.Throws<EndOfStreamException>(
        () => ExponentStatistics.Measure(new FileSource(_file, 0, Small.SourceBytes), Small));

    [Fact]
    public void EveryPass_CanBeCancelled()
    {
        byte[] source = new byte[Small.SourceBytes];
        var blob = new MemorySource(BlobEncoder.Encode(source, Small));
        var statistics = ExponentStatistics.Measure(new MemorySource(source), Small);
        var cancelled = new CancellationToken(canceled: true);
        Assert.All(
            new Action[]
            {
                () => ExponentStatistics.Measure(new MemorySource(source), Small, cancelled),
                () => BlobEncoder.Encode(
                    new MemorySource(source), Small, statistics, new FileSink(_file, 0), cancelled),
                () => BlobValidator.Validate(blob, cancelled),
                () => BlobDecoder.Matches(blob, new MemorySource(source), cancelled),
            },
            pass => Assert.Throws<OperationCanceledException>(pass));
    }

    [Fact]
    public void AMatrixOfOverTwoBillionWeights_ComesBackThroughAFile()
    {
        var source = new RepeatingSource(Weights.Bytes(Weights.Gaussian(1, 100_003)), Huge.SourceBytes);
        var destination = new FileSink(_file, 0);

        BlobHeader header = Encode(source, Huge, destination);

        Assert.InRange(header.Size, 1L << 31, Huge.WeightCount * 11.25 / 8);
        var blob = new FileSource(_file, 0, RandomAccess.GetLength(_file));
        Assert.True(BlobDecoder.Matches(blob, source));

        // The very last weight, found by the format's page alone: row 0 of the last BlockTile's last depth step.
        byte[] last = new byte[2], signMantissa = new byte[1];
        source.Read(source.Length - 2, last);
        blob.Read(64 + (5632L * 2050 * 256) - 64, signMantissa);
        Assert.Equal((last[1] & 0x80) | (last[0] & 0x7F), signMantissa[0]);
    }

    private static BlobHeader Encode(IByteSource source, MatrixLayout layout, IByteSink destination) =>
        BlobEncoder.Encode(source, layout, ExponentStatistics.Measure(source, layout), destination);

    /// <summary>A prime number of weights over and over, so that a position that wraps reads other values.</summary>
    private sealed class RepeatingSource(byte[] period, long length) : IByteSource
    {
        public long Length => length;

        public void Read(long offset, Span<byte> into)
        {
            for (int start = (int)(offset % period.Length); !into.IsEmpty; start = 0)
            {
                int count = Math.Min(into.Length, period.Length - start);
                period.AsSpan(start, count).CopyTo(into);
                into = into[count..];
            }
        }
    }
}
