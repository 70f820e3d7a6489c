using System.Runtime.InteropServices;
using static OrtZipServ.Format.Geometry;

namespace OrtZipServ.Format;

/// <summary>
/// A blob's three streamed sections, one band at a time and in order. It moves each band between its buffers and the
/// blob, and keeps the checksum of all that has passed.
/// </summary>
internal sealed class Band(BlobHeader header) : IDisposable
{
    private const int TilesPerRun = 64;

    private readonly PooledBuffer<byte> _tiles = new(TileRange.LargestBand(header.Layout) * TileBytes);
    private readonly PooledBuffer<byte> _fallbacks = new(TileRange.LargestBand(header.Layout) * TileWeights);
    private readonly uint[] _offsets = new uint[TileRange.LargestBand(header.Layout) + 1];
    private Crc32C _tilesChecksum;
    private Crc32C _offsetsChecksum;
    private Crc32C _fallbacksChecksum;
    private long _nextTile;

    /// <summary>The length of the fallback section so far.</summary>
    public uint FallbackUnits { get; private set; }

    private long NextFallbacksStart => header.FallbacksStart + ((long)FallbackUnits * FallbackUnit);

    public Span<byte> Tile(int index) => Tiles(index, 1);

    /// <summary>Room for a BlockTile's fallbacks while the band is being encoded.</summary>
    public Span<byte> FallbackRoom(int index) => _fallbacks.Span.Slice(index * TileWeights, TileWeights);

    /// <summary>A BlockTile's fallbacks, once the band has been read.</summary>
    public ReadOnlySpan<byte> Fallbacks(int index) =>
        _fallbacks.Span[FallbacksBefore(index)..FallbacksBefore(index + 1)];

    /// <summary>Closes the gaps between the BlockTiles' fallbacks and writes the band.</summary>
    public void Write(IByteSink blob, ReadOnlySpan<int> fallbackCounts, CancellationToken cancellationToken)
    {
        int count = fallbackCounts.Length;
        _offsets[0] = FallbackUnits;
        for (int i = 0; i < count; i++)
        {
            _offsets[i + 1] = checked(_offsets[i] + (uint)FallbackUnitsCovering(fallbackCounts[i]));
            Span<byte> packed = _fallbacks.Span[FallbacksBefore(i)..FallbacksBefore(i + 1)];
            FallbackRoom(i)[..fallbackCounts[i]].CopyTo(packed);
            packed[fallbackCounts[i]..].Clear();
        }

        // One write, beside the checksum: a file system takes runs that arrive out of order more slowly.
        Action[] steps =
        [
            () => blob.Write(BlobHeader.TileStart(_nextTile), Tiles(0, count)),
            () => _tilesChecksum = _tilesChecksum.Then(Tiles(0, count)),
        ];
        Workers.For(steps.Length, step => steps[step](), cancellationToken);
        blob.Write(header.OffsetStart(_nextTile), OffsetBytes(count));
        blob.Write(NextFallbacksStart, _fallbacks.Span[..FallbacksBefore(count)]);
        Advance(count);
    }

    /// <summary>Reads the next band and checks that its offsets give each BlockTile the fallbacks it needs.</summary>
    /// <exception cref="InvalidDataException">They do not.</exception>
    public void Read(IByteSource blob, int count, CancellationToken cancellationToken)
    {
        int[] units = ReadTiles(blob, count, cancellationToken);
        blob.Read(header.OffsetStart(_nextTile), OffsetBytes(count + 1));
        for (int i = 0; i <= count; i++)
        {
            long expected = i == 0 ? FallbackUnits : (long)_offsets[i - 1] + units[i - 1];
            if (_offsets[i] != expected || expected > header.FallbackUnits)
            {
                throw BlobHeader.Damaged($"fallback offset {_nextTile + i} does not agree with the codes before it");
            }
        }

        blob.Read(NextFallbacksStart, _fallbacks.Span[..FallbacksBefore(count)]);
        Advance(count);
    }

    /// <summary>The blob's checksum, given the parts of it that no band holds.</summary>
    /// <param name="headerBytes">The header.</param>
    /// <param name="offsetsEnd">The last offset and the zeros after it.</param>
    /// <param name="trailer">The trailer, whose last four bytes are left out.</param>
    public uint Checksum(ReadOnlySpan<byte> headerBytes, ReadOnlySpan<byte> offsetsEnd, ReadOnlySpan<byte> trailer) =>
        Crc32C.Of(headerBytes)
            .Then(_tilesChecksum)
            .Then(_offsetsChecksum)
            .Then(offsetsEnd)
            .Then(_fallbacksChecksum)
            .Then(trailer[..^sizeof(uint)])
            .Value;

    public void Dispose()
    {
        _tiles.Dispose();
        _fallbacks.Dispose();
    }

    private int FallbacksBefore(int index) => (int)(_offsets[index] - _offsets[0]) * FallbackUnit;

    private Span<byte> OffsetBytes(int count) => MemoryMarshal.AsBytes(_offsets.AsSpan(0, count));

    private Span<byte> Tiles(int first, int count) => _tiles.Span.Slice(first * TileBytes, count * TileBytes);

    /// <summary>Reads in parallel runs, and counts and checksums each run while it is still in the cache.</summary>
    /// <returns>The length that each BlockTile's codes imply for its fallbacks.</returns>
    private int[] ReadTiles(IByteSource blob, int count, CancellationToken cancellationToken)
    {
        int[] units = new int[count];
        var checksums = new Crc32C[(count + TilesPerRun - 1) / TilesPerRun];
        Workers.For(
            checksums.Length,
            run =>
            {
                int first = (int)run * TilesPerRun, length = Math.Min(TilesPerRun, count - first);
                blob.Read(BlobHeader.TileStart(_nextTile + first), Tiles(first, length));
                checksums[run] = Crc32C.Of(Tiles(first, length));
                for (int i = first; i < first + length; i++)
                {
                    units[i] = FallbackUnitsCovering(TileCodec.CountFallbacks(Tile(i)));
                }
            },
            cancellationToken);
        _tilesChecksum = checksums.Aggregate(_tilesChecksum, (before, run) => before.Then(run));
        return units;
    }

    private void Advance(int count)
    {
        _offsetsChecksum = _offsetsChecksum.Then(OffsetBytes(count));
        _fallbacksChecksum = _fallbacksChecksum.Then(_fallbacks.Span[..FallbacksBefore(count)]);
        _nextTile += count;
        FallbackUnits = _offsets[count];
    }
}
