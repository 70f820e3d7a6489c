using System.Buffers.Binary;

namespace OrtZipServ.Format;

/// <summary>Makes the one blob that a matrix has, in memory that does not grow with the matrix.</summary>
internal static class BlobEncoder
{
    /// <summary>Writes each byte of the blob once, in no particular order, from position 0.</summary>
    /// <exception cref="ArgumentException">
    /// A value is not exactly BF16, or the layout or the statistics are not those of the source.
    /// </exception>
    public static BlobHeader Encode(
        IByteSource source,
        MatrixLayout layout,
        ExponentStatistics statistics,
        IByteSink destination,
        CancellationToken cancellationToken = default)
    {
        layout.RequireDescribes(source);
        if (statistics.Layout.WeightCount != layout.WeightCount)
        {
            throw new ArgumentException("The statistics are those of another matrix.", nameof(statistics));
        }

        if (!statistics.IsExact)
        {
            throw NotExact();
        }

        var header = new BlobHeader(layout, statistics.Base, FallbackUnits: 0);
        using var band = new Band(header);
        foreach (TileRange range in TileRange.Bands(layout))
        {
            band.Write(destination, EncodeBand(source, header, range, band, cancellationToken), cancellationToken);
        }

        header = header with { FallbackUnits = band.FallbackUnits };
        WriteFrame(header, band, destination);
        return header;
    }

    /// <summary>The blob of a matrix that is small enough to be held in memory.</summary>
    /// <inheritdoc cref="Encode(IByteSource, MatrixLayout, ExponentStatistics, IByteSink, CancellationToken)"/>
    public static byte[] Encode(
        ReadOnlyMemory<byte> source, MatrixLayout layout, CancellationToken cancellationToken = default)
    {
        var bytes = new MemorySource(source);
        var statistics = ExponentStatistics.Measure(bytes, layout, cancellationToken);
        byte[] blob = new byte[statistics.MaxBlobSize];
        BlobHeader header = Encode(bytes, layout, statistics, new MemorySink(blob), cancellationToken);
        return blob[..(int)header.Size];
    }

    /// <returns>Each BlockTile's number of fallbacks.</returns>
    private static int[] EncodeBand(
        IByteSource source, BlobHeader header, TileRange range, Band band, CancellationToken cancellationToken)
    {
        // The window's first exponent with no sign and no mantissa, which encodes as the format's padding.
        ushort padding = (ushort)((header.Base + 1) << 7);
        int[] fallbackCounts = new int[range.Count];
        (source, MatrixLayout layout) = header.Layout.AsStored(source);
        TileRange[] patches = range.Patches(layout.Orientation);
        Workers.For(
            patches.Length,
            p =>
            {
                using var patch = new Patch(layout, patches[p]);
                if (!patch.Load(source, padding))
                {
                    throw NotExact();
                }

                for (int i = 0; i < patches[p].Count; i++)
                {
                    int tile = range.IndexOf(patches[p], i);
                    fallbackCounts[tile] = patch.EncodeTile(i, header.Base, band.Tile(tile), band.FallbackRoom(tile));
                }
            },
            cancellationToken);
        return fallbackCounts;
    }

    // These parts depend on the number of fallbacks, so they come last.
    private static void WriteFrame(BlobHeader header, Band band, IByteSink destination)
    {
        byte[] headerBytes = header.ToBytes();
        long lastOffset = header.OffsetStart(header.Layout.TileCount);
        byte[] offsetsEnd = new byte[header.FallbacksStart - lastOffset];
        BinaryPrimitives.WriteUInt32LittleEndian(offsetsEnd, band.FallbackUnits);
        byte[] trailer = new byte[Geometry.TrailerBytes];
        BinaryPrimitives.WriteUInt32LittleEndian(
            trailer.AsSpan(^sizeof(uint)), band.Checksum(headerBytes, offsetsEnd, trailer));

        destination.Write(0, headerBytes);
        destination.Write(lastOffset, offsetsEnd);
        destination.Write(header.TrailerStart, trailer);
    }

    private static ArgumentException NotExact() => new("The matrix has a value that is not exactly BF16.");
}
