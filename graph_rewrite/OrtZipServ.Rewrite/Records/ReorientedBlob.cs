using System.Buffers.Binary;
using OrtZipServ.Format;

namespace OrtZipServ.Rewrite.Records;

/// <summary>
/// A blob as it would be had its matrix been stored in another orientation, for a tensor that shares its transpose's
/// blob. Only the header and the checksum differ.
/// </summary>
internal sealed class ReorientedBlob : IByteSource
{
    private readonly IByteSource _blob;
    private readonly byte[] _header;
    private readonly byte[] _checksum = new byte[sizeof(uint)];

    private ReorientedBlob(IByteSource blob, BlobHeader stored, Orientation orientation)
    {
        _blob = blob;
        _header = (stored with { Layout = stored.Layout with { Orientation = orientation } }).ToBytes();

        // A CRC is linear, so the stored one is corrected for the header alone and still guards all the other bytes.
        blob.Read(ChecksumStart, _checksum);
        var change = new Crc32C(Crc32C.Of(stored.ToBytes()).Value ^ Crc32C.Of(_header).Value, _header.Length);
        var rest = new Crc32C(BinaryPrimitives.ReadUInt32LittleEndian(_checksum), ChecksumStart - _header.Length);
        BinaryPrimitives.WriteUInt32LittleEndian(_checksum, change.Then(rest).Value);
    }

    public long Length => _blob.Length;

    private long ChecksumStart => Length - _checksum.Length;

    public static IByteSource Of(IByteSource blob, Orientation orientation) =>
        BlobHeader.Read(blob) is var header && header.Layout.Orientation == orientation
            ? blob
            : new ReorientedBlob(blob, header, orientation);

    public void Read(long offset, Span<byte> into)
    {
        _blob.Read(offset, into);
        Overlay(_header, -offset, into);
        Overlay(_checksum, ChecksumStart - offset, into);
    }

    // A blob has only one other orientation.
    public override bool Equals(object? obj) => obj is ReorientedBlob other && _blob.Equals(other._blob);

    public override int GetHashCode() => _blob.GetHashCode();

    private static void Overlay(byte[] patch, long start, Span<byte> into)
    {
        for (long i = Math.Max(0, start); i < Math.Min(into.Length, start + patch.Length); i++)
        {
            into[(int)i] = patch[i - start];
        }
    }
}
