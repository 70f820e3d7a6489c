using System.Buffers;
using OrtZipServ.Format;

namespace OrtZipServ.Rewrite.Onnx;

/// <summary>Passes over byte sources of any size, in a fixed amount of memory.</summary>
internal static class ByteSources
{
    private const int ChunkBytes = 1 << 18;

    public delegate bool ChunkTest(Span<byte> chunk, long offset);

    /// <summary>Shows <paramref name="visit"/> each chunk and its offset, until it returns false.</summary>
    /// <returns>Whether every call returned true.</returns>
    public static bool Scan(this IByteSource source, ChunkTest visit, CancellationToken cancellation)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(ChunkBytes);
        bool going = true;
        for (long offset = 0; going && offset < source.Length; offset += ChunkBytes)
        {
            cancellation.ThrowIfCancellationRequested();
            Span<byte> chunk = buffer.AsSpan(0, (int)Math.Min(ChunkBytes, source.Length - offset));
            source.Read(offset, chunk);
            going = visit(chunk, offset);
        }

        ArrayPool<byte>.Shared.Return(buffer);
        return going;
    }

    public static void ForEachChunk(
        this IByteSource source, SpanAction<byte, long> visit, CancellationToken cancellation) =>
        source.Scan(
            (chunk, offset) =>
            {
                visit(chunk, offset);
                return true;
            },
            cancellation);

    public static bool HasSameBytes(this IByteSource source, IByteSource other, CancellationToken cancellation)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(ChunkBytes);
        bool same = source.Length == other.Length && source.Scan(
            (chunk, offset) =>
            {
                other.Read(offset, buffer.AsSpan(0, chunk.Length));
                return chunk.SequenceEqual(buffer.AsSpan(0, chunk.Length));
            },
            cancellation);
        ArrayPool<byte>.Shared.Return(buffer);
        return same;
    }
}
