namespace OrtZipServ.Format;

/// <summary>The first pass over a matrix: how its exponents are spread, and which window to encode it with.</summary>
internal sealed class ExponentStatistics
{
    private const int BytesPerTask = 1 << 20;
    private const int BytesPerRead = 1 << 17;

    private ExponentStatistics(MatrixLayout layout, long[] histogram, bool isExact)
    {
        Layout = layout;
        Histogram = histogram;
        IsExact = isExact;
        (Base, long covered) = BestWindow(histogram, Geometry.WindowSize);
        FallbackCount = layout.WeightCount - covered;
    }

    public MatrixLayout Layout { get; }

    /// <summary>The number of weights with each of the 256 BF16 exponents.</summary>
    public IReadOnlyList<long> Histogram { get; }

    /// <summary>Whether every value is exactly BF16. Only then does the matrix have a blob.</summary>
    public bool IsExact { get; }

    /// <summary>The first exponent of the best window, minus one.</summary>
    public int Base { get; }

    public long FallbackCount { get; }

    /// <summary>A bound on the blob's size, which it falls short of by at most 15 bytes a BlockTile.</summary>
    public long MaxBlobSize
    {
        get
        {
            long padding = (Geometry.FallbackUnit - 1) * Math.Min(Layout.TileCount, FallbackCount);
            return new BlobHeader(Layout, Base, (FallbackCount + padding) / Geometry.FallbackUnit).Size;
        }
    }

    /// <exception cref="ArgumentException">The layout does not describe the source.</exception>
    public static ExponentStatistics Measure(
        IByteSource source, MatrixLayout layout, CancellationToken cancellationToken = default)
    {
        layout.RequireDescribes(source);
        (source, MatrixLayout stored) = layout.AsStored(source);
        var tally = new ExponentTally(stored);
        Workers.For(
            (source.Length + BytesPerTask - 1) / BytesPerTask,
            task =>
            {
                using var buffer = new PooledBuffer<byte>(BytesPerRead);
                long end = Math.Min((task + 1) * BytesPerTask, source.Length);
                for (long offset = task * BytesPerTask; offset < end; offset += BytesPerRead)
                {
                    Span<byte> bytes = buffer.Span[..(int)Math.Min(BytesPerRead, end - offset)];
                    source.Read(offset, bytes);
                    tally.Write(offset, bytes);
                }
            },
            cancellationToken);
        return new ExponentStatistics(layout, tally.Histogram, tally.IsExact);
    }

    /// <summary>The statistics of the matrix that a blob holds.</summary>
    /// <exception cref="InvalidDataException">The blob is damaged, or of another version.</exception>
    public static ExponentStatistics MeasureBlob(IByteSource blob, CancellationToken cancellationToken = default)
    {
        MatrixLayout layout = BlobHeader.Read(blob).Layout;
        var tally = new ExponentTally(layout);
        BlobDecoder.Decode(blob, tally, cancellationToken);
        return new ExponentStatistics(layout, tally.Histogram, tally.IsExact);
    }

    /// <summary>The lowest of the runs of <paramref name="size"/> exponents that cover most weights.</summary>
    public static (int Base, long Covered) BestWindow(IReadOnlyList<long> histogram, int size)
    {
        (int Base, long Covered) best = (Geometry.MinBase, 0);
        long covered = 0;
        for (int last = 0; last < histogram.Count; last++)
        {
            covered += histogram[last] - (last >= size ? histogram[last - size] : 0);
            if (last >= size - 1 && covered > best.Covered)
            {
                best = (last - size, covered);
            }
        }

        return best;
    }
}
