namespace OrtZipServ.Format;

/// <summary>Gives back the tensor that a blob was made from, validating the blob on the way.</summary>
internal static class BlobDecoder
{
    /// <summary>
    /// Writes each byte of the source tensor once, in no particular order, in its own type and orientation. After an
    /// exception, what was written must be discarded.
    /// </summary>
    /// <exception cref="InvalidDataException">The blob is damaged, or of another version.</exception>
    public static BlobHeader Decode(IByteSource blob, IByteSink sink, CancellationToken cancellationToken = default)
    {
        var header = BlobHeader.Read(blob);
        BlobValidator.Scan(
            blob, header, (range, band) => DecodeBand(header, range, band, sink, cancellationToken), cancellationToken);
        return header;
    }

    /// <summary>The source tensor of a blob, when both are small enough to be held in memory.</summary>
    /// <exception cref="InvalidDataException">The blob is damaged, or of another version.</exception>
    public static byte[] Decode(ReadOnlyMemory<byte> blob, CancellationToken cancellationToken = default)
    {
        var bytes = new MemorySource(blob);
        byte[] source = new byte[BlobHeader.Read(bytes).Layout.SourceBytes];
        Decode(bytes, new MemorySink(source), cancellationToken);
        return source;
    }

    /// <summary>Whether the blob decodes to exactly the bytes of <paramref name="source"/>.</summary>
    /// <exception cref="InvalidDataException">The blob is damaged, or of another version.</exception>
    public static bool Matches(IByteSource blob, IByteSource source, CancellationToken cancellationToken = default)
    {
        var header = BlobHeader.Read(blob);
        if (header.Layout.SourceBytes != source.Length)
        {
            return false;
        }

        (source, MatrixLayout layout) = header.Layout.AsStored(source);
        (BlobHeader stored, Comparison comparison) = (header with { Layout = layout }, new Comparison(source));
        BlobValidator.Scan(
            blob,
            header,
            (range, band) => DecodeBand(stored, range, band, comparison, cancellationToken),
            cancellationToken);
        return !comparison.Differs;
    }

    private static void DecodeBand(
        BlobHeader header, TileRange range, Band band, IByteSink sink, CancellationToken cancellationToken)
    {
        TileRange[] patches = range.Patches(header.Layout.Orientation);
        Workers.For(
            patches.Length,
            p =>
            {
                using var patch = new Patch(header.Layout, patches[p]);
                for (int i = 0; i < patches[p].Count; i++)
                {
                    int tile = range.IndexOf(patches[p], i);
                    patch.DecodeTile(i, header.Base, band.Tile(tile), band.Fallbacks(tile));
                }

                patch.Store(sink);
            },
            cancellationToken);
    }

    private sealed class Comparison(IByteSource expected) : IByteSink
    {
        public bool Differs { get; private set; }

        public void Write(long offset, ReadOnlySpan<byte> bytes)
        {
            using var buffer = new PooledBuffer<byte>(bytes.Length);
            expected.Read(offset, buffer.Span);
            if (!bytes.SequenceEqual(buffer.Span))
            {
                Differs = true;
            }
        }
    }
}
