using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Selection;

/// <summary>
/// The blobs of one model. Equal matrices get the same blob, also when one is stored transposed: that is what is left
/// of a tied embedding and LM head after an exporter has folded the Transpose between them.
/// </summary>
internal sealed class BlobCatalog(CancellationToken cancellation)
{
    private const int TileEdge = 1024;

    private readonly Dictionary<(int Rows, int Depth, SourceType Type, int Histogram), List<PlannedBlob>> _lookalikes =
        [];

    public List<PlannedBlob> Blobs { get; } = [];

    /// <summary>
    /// The blob that already holds <paramref name="wanted"/>'s matrix, or else <paramref name="wanted"/>.
    /// </summary>
    public PlannedBlob Intern(PlannedBlob wanted)
    {
        var histogram = default(HashCode);
        foreach (long count in wanted.Statistics.Histogram)
        {
            histogram.Add(count);
        }

        var key = (wanted.Layout.Rows, wanted.Layout.Depth, wanted.Layout.Type, histogram.ToHashCode());
        List<PlannedBlob> lookalikes = _lookalikes.GetValueOrDefault(key) ?? (_lookalikes[key] = []);
        if (lookalikes.Find(blob => IsSameMatrix(blob, wanted)) is { } existing)
        {
            return existing;
        }

        lookalikes.Add(wanted);
        Blobs.Add(wanted);
        return wanted;
    }

    private static void ReadTile<T>(IByteSource source, int width, Range lines, Range columns, Span<T> tile)
        where T : unmanaged
    {
        int length = columns.End.Value - columns.Start.Value;
        for (int line = lines.Start.Value; line < lines.End.Value; line++)
        {
            Span<T> into = tile.Slice((line - lines.Start.Value) * TileEdge, length);
            long first = ((long)line * width) + columns.Start.Value;
            source.Read(first * Unsafe.SizeOf<T>(), MemoryMarshal.AsBytes(into));
        }
    }

    private static IEnumerable<Range> Tiles(int size)
    {
        for (int start = 0; start < size; start += TileEdge)
        {
            yield return start..Math.Min(size, start + TileEdge);
        }
    }

    private bool IsSameMatrix(PlannedBlob a, PlannedBlob b)
    {
        if (a.Layout.Orientation == b.Layout.Orientation)
        {
            return a.Source.HasSameBytes(b.Source, cancellation);
        }

        (PlannedBlob byRows, PlannedBlob byDepth) = a.Layout.Orientation == Orientation.RowsByDepth ? (a, b) : (b, a);
        return a.Layout.Type == SourceType.Float32
            ? AreTransposes<uint>(byRows.Source, byDepth.Source, a.Layout)
            : AreTransposes<ushort>(byRows.Source, byDepth.Source, a.Layout);
    }

    private bool AreTransposes<T>(IByteSource byRows, IByteSource byDepth, MatrixLayout layout)
        where T : unmanaged, IEquatable<T>
    {
        (T[] tile, T[] transposed) = (new T[TileEdge * TileEdge], new T[TileEdge * TileEdge]);
        foreach ((Range rows, Range steps)
            in Tiles(layout.Rows).SelectMany(_ => Tiles(layout.Depth), ValueTuple.Create))
        {
            cancellation.ThrowIfCancellationRequested();
            ReadTile<T>(byRows, layout.Depth, rows, steps, tile);
            ReadTile<T>(byDepth, layout.Rows, steps, rows, transposed);
            (int height, int width) = (rows.End.Value - rows.Start.Value, steps.End.Value - steps.Start.Value);
            for (int row = 0; row < height; row++)
            {
                for (int step = 0; step < width; step++)
                {
                    if (!tile[(row * TileEdge) + step].Equals(transposed[(step * TileEdge) + row]))
                    {
                        return false;
                    }
                }
            }
        }

        return true;
    }
}
