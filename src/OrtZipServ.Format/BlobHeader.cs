using static System.Buffers.Binary.BinaryPrimitives;

namespace OrtZipServ.Format;

/// <summary>What a blob says about itself, and where its sections are.</summary>
/// <param name="Layout">The matrix, and the tensor that it came from.</param>
/// <param name="Base">The window's first exponent, minus one.</param>
/// <param name="FallbackUnits">The length of the fallback section, in units of 16 bytes.</param>
internal readonly record struct BlobHeader(MatrixLayout Layout, int Base, long FallbackUnits)
{
    public const int Version = 1;

    public long OffsetsStart => TileStart(Layout.TileCount);

    public long FallbacksStart =>
        (OffsetStart(Layout.TileCount + 1) + Geometry.SectionAlignment - 1) & -Geometry.SectionAlignment;

    public long TrailerStart => FallbacksStart + (FallbackUnits * Geometry.FallbackUnit);

    public long Size => TrailerStart + Geometry.TrailerBytes;

    private static ReadOnlySpan<byte> Magic => "ZTBE"u8;

    public static long TileStart(long tile) => Geometry.HeaderBytes + (tile * Geometry.TileBytes);

    /// <summary>Where the offset array has its entry for <paramref name="tile"/>.</summary>
    public long OffsetStart(long tile) => OffsetsStart + (tile * sizeof(uint));

    /// <summary>Reads the header and checks it against the blob's length. It looks at no other section.</summary>
    /// <exception cref="InvalidDataException">The header is damaged, or of another version.</exception>
    public static BlobHeader Read(IByteSource blob)
    {
        if (blob.Length < Geometry.HeaderBytes)
        {
            throw Damaged($"it has only {blob.Length} bytes");
        }

        Span<byte> bytes = stackalloc byte[Geometry.HeaderBytes];
        blob.Read(0, bytes);
        if (!bytes.StartsWith(Magic))
        {
            throw Damaged("it does not start with 'ZTBE'");
        }

        int version = ReadUInt16LittleEndian(bytes[4..]);
        if (version != Version)
        {
            throw new InvalidDataException(
                $"The blob has format version {version}, and this release reads version {Version}. Update OrtZipServ.");
        }

        var layout = new MatrixLayout(
            ReadInt32LittleEndian(bytes[8..]),
            ReadInt32LittleEndian(bytes[12..]),
            (SourceType)bytes[6],
            (Orientation)bytes[7]);
        var header = new BlobHeader(layout, ReadInt32LittleEndian(bytes[16..]), FallbackUnits: 0);
        if (!layout.IsValid || header.Base is < Geometry.MinBase or > Geometry.MaxBase)
        {
            throw Damaged("its shape, source type or window is out of range");
        }

        long size = ReadInt64LittleEndian(bytes[40..]);
        if (size != blob.Length)
        {
            throw Damaged($"it has {blob.Length} bytes, and its header says {size}");
        }

        // Writing the header again checks the section starts and the reserved bytes in one comparison.
        header = header with { FallbackUnits = (size - header.Size) / Geometry.FallbackUnit };
        if (header.FallbackUnits is < 0 or > uint.MaxValue || !bytes.SequenceEqual(header.ToBytes()))
        {
            throw Damaged("its header does not agree with its shape");
        }

        return header;
    }

    public static InvalidDataException Damaged(string symptom) =>
        new($"The blob is damaged: {symptom}. Copy the model again, or compress the original again.");

    public byte[] ToBytes()
    {
        byte[] bytes = new byte[Geometry.HeaderBytes];
        Magic.CopyTo(bytes);
        WriteUInt16LittleEndian(bytes.AsSpan(4), Version);
        bytes[6] = (byte)Layout.Type;
        bytes[7] = (byte)Layout.Orientation;
        WriteInt32LittleEndian(bytes.AsSpan(8), Layout.Rows);
        WriteInt32LittleEndian(bytes.AsSpan(12), Layout.Depth);
        WriteInt32LittleEndian(bytes.AsSpan(16), Base);
        WriteInt64LittleEndian(bytes.AsSpan(24), OffsetsStart);
        WriteInt64LittleEndian(bytes.AsSpan(32), FallbacksStart);
        WriteInt64LittleEndian(bytes.AsSpan(40), Size);
        return bytes;
    }
}
