using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace OrtZipServ.Format;

/// <summary>The first pass over a matrix: how its exponents are spread, and which window to encode it with.</summary>
internal sealed class ExponentStatistics
{
    private const int Exponents = 256;
    private const int WeightsPerTask = 1 << 19;
    private const int WeightsPerRead = 1 << 15;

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
        long[] histogram = new long[Exponents];
        bool isExact = true;
        Workers.For(
            (layout.WeightCount + WeightsPerTask - 1) / WeightsPerTask,
            task =>
            {
                int[] counts = new int[Exponents];
                bool exact = CountRange(source, layout, task * WeightsPerTask, counts);
                lock (histogram)
                {
                    isExact &= exact;
                    for (int exponent = 0; exponent < Exponents; exponent++)
                    {
                        histogram[exponent] += counts[exponent];
                    }
                }
            },
            cancellationToken);
        return new ExponentStatistics(layout, histogram, isExact);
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

    private static bool CountRange(IByteSource source, MatrixLayout layout, long start, Span<int> counts)
    {
        using var raw = new PooledBuffer<byte>(WeightsPerRead * layout.ElementBytes);
        using var values = new PooledBuffer<ushort>(WeightsPerRead);
        bool exact = true;
        long end = Math.Min(start + WeightsPerTask, layout.WeightCount);
        for (long position = start; position < end; position += WeightsPerRead)
        {
            int count = (int)Math.Min(WeightsPerRead, end - position);
            Span<byte> bytes = raw.Span[..(count * layout.ElementBytes)];
            source.Read(position * layout.ElementBytes, bytes);
            exact &= SourceValues.ToBFloat16(bytes, layout.Type, values.Span[..count]);
            Count(values.Span[..count], counts);
        }

        return exact;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static unsafe void Count(ReadOnlySpan<ushort> values, Span<int> counts)
    {
        // Neighbours mostly share an exponent. With a counter each, an increment need not wait for the one before.
        const int Lanes = 4;
        int* lanes = stackalloc int[Exponents * Lanes];
        ReadOnlySpan<ulong> groups = MemoryMarshal.Cast<ushort, ulong>(values);
        foreach (ulong group in groups)
        {
            lanes[(byte)(group >> 7)]++;
            (lanes + Exponents)[(byte)(group >> 23)]++;
            (lanes + (2 * Exponents))[(byte)(group >> 39)]++;
            (lanes + (3 * Exponents))[(byte)(group >> 55)]++;
        }

        foreach (ushort value in values[(groups.Length * Lanes)..])
        {
            counts[(byte)(value >> 7)]++;
        }

        for (int i = 0; i < Exponents * Lanes; i++)
        {
            counts[(byte)i] += lanes[i];
        }
    }
}
