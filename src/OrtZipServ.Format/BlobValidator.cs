using System.Buffers.Binary;

namespace OrtZipServ.Format;

/// <summary>Makes the checks that docs/format.md asks of a reader.</summary>
internal static class BlobValidator
{
    /// <summary>Checks a blob's header, offsets and checksum.</summary>
    /// <exception cref="InvalidDataException">The blob is damaged, or of another version.</exception>
    public static BlobHeader Validate(IByteSource blob, CancellationToken cancellationToken = default)
    {
        var header = BlobHeader.Read(blob);
        Scan(blob, header, static (_, _) => { }, cancellationToken);
        return header;
    }

    /// <summary>
    /// Validates in one pass, and shows each band to <paramref name="visit"/> once it is safe to decode. The checksum
    /// is known only at the end.
    /// </summary>
    public static void Scan(
        IByteSource blob, BlobHeader header, Action<TileRange, Band> visit, CancellationToken cancellationToken)
    {
        using var band = new Band(header);
        foreach (TileRange range in TileRange.Bands(header.Layout))
        {
            band.Read(blob, range.Count, cancellationToken);
            visit(range, band);
        }

        if (band.FallbackUnits != header.FallbackUnits)
        {
            throw BlobHeader.Damaged("it has more fallbacks than its codes call for");
        }

        long lastOffset = header.OffsetStart(header.Layout.TileCount);
        byte[] offsetsEnd = new byte[header.FallbacksStart - lastOffset];
        blob.Read(lastOffset, offsetsEnd);
        byte[] trailer = new byte[Geometry.TrailerBytes];
        blob.Read(header.TrailerStart, trailer);
        uint stored = BinaryPrimitives.ReadUInt32LittleEndian(trailer.AsSpan(^sizeof(uint)));
        if (band.Checksum(header.ToBytes(), offsetsEnd, trailer) != stored)
        {
            throw BlobHeader.Damaged("its checksum does not match");
        }
    }
}
