using System.Runtime.CompilerServices;
using static OrtZipServ.Format.Geometry;

namespace OrtZipServ.Format;

/// <summary>
/// A patch's weights as BF16, in the source tensor's orientation: 64 lines, with the BlockTiles side by side. It is
/// where source type, orientation and ragged edges end; <see cref="TileCodec"/> sees only whole BlockTiles.
/// </summary>
internal sealed class Patch : IDisposable
{
    // Not a power of two, or a BlockTile's 64 lines would all compete for one cache set.
    private const int Stride = (TileRange.MaxPatchTiles * TileSide) + 32;
    private const int TransferBytes = 1 << 16;

    private readonly PooledBuffer<ushort> _values = new(TileSide * Stride);
    private readonly PooledBuffer<ushort> _transposed = new(TileWeights);
    private readonly PooledBuffer<byte> _transfer = new(TransferBytes);
    private readonly MatrixLayout _layout;
    private readonly int _tiles;
    private readonly int _lines;
    private readonly int _width;
    private readonly int _lineBytes;
    private readonly int _linesPerTransfer;
    private readonly long _sourceStart;
    private readonly long _sourceStride;

    public Patch(MatrixLayout layout, TileRange range)
    {
        (int row, int step) = (range.FirstStrip * TileSide, range.FirstColumn * TileSide);
        (int line, int lineCount, int element, int lineLength) = layout.Orientation == Orientation.RowsByDepth
            ? (row, layout.Rows, step, layout.Depth)
            : (step, layout.Depth, row, layout.Rows);
        _layout = layout;
        _tiles = range.Count;
        _lines = Math.Min(TileSide, lineCount - line);
        _width = Math.Min(_tiles * TileSide, lineLength - element);
        _lineBytes = _width * layout.ElementBytes;
        _linesPerTransfer = _width == lineLength ? TransferBytes / _lineBytes : 1;
        _sourceStride = (long)lineLength * layout.ElementBytes;
        _sourceStart = (line * _sourceStride) + ((long)element * layout.ElementBytes);
    }

    /// <returns>Whether every value was exactly BF16.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Load(IByteSource source, ushort padding)
    {
        bool exact = true;
        for (int line = 0; line < _lines; line += _linesPerTransfer)
        {
            int count = Math.Min(_linesPerTransfer, _lines - line);
            source.Read(_sourceStart + (line * _sourceStride), _transfer.Span[..(count * _lineBytes)]);
            for (int i = 0; i < count; i++)
            {
                exact &= SourceValues.ToBFloat16(TransferLine(i), _layout.Type, Line(line + i)[.._width]);
            }
        }

        for (int line = 0; line < TileSide; line++)
        {
            Line(line)[(line < _lines ? _width : 0)..].Fill(padding);
        }

        return exact;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Store(IByteSink sink)
    {
        for (int line = 0; line < _lines; line += _linesPerTransfer)
        {
            int count = Math.Min(_linesPerTransfer, _lines - line);
            for (int i = 0; i < count; i++)
            {
                SourceValues.FromBFloat16(Line(line + i)[.._width], _layout.Type, TransferLine(i));
            }

            sink.Write(_sourceStart + (line * _sourceStride), _transfer.Span[..(count * _lineBytes)]);
        }
    }

    /// <returns>The number of fallbacks.</returns>
    public int EncodeTile(int index, int windowBase, Span<byte> tile, Span<byte> fallbacks)
    {
        Span<ushort> values = _values.Span[(index * TileSide)..];
        if (_layout.Orientation == Orientation.DepthByRows)
        {
            return TileCodec.Encode(values, Stride, windowBase, tile, fallbacks);
        }

        TileTransposer.Transpose(values, Stride, _transposed.Span, TileSide);
        return TileCodec.Encode(_transposed.Span, TileSide, windowBase, tile, fallbacks);
    }

    public void DecodeTile(int index, int windowBase, ReadOnlySpan<byte> tile, ReadOnlySpan<byte> fallbacks)
    {
        Span<ushort> values = _values.Span[(index * TileSide)..];
        if (_layout.Orientation == Orientation.DepthByRows)
        {
            TileCodec.Decode(tile, fallbacks, windowBase, values, Stride);
            return;
        }

        TileCodec.Decode(tile, fallbacks, windowBase, _transposed.Span, TileSide);
        TileTransposer.Transpose(_transposed.Span, TileSide, values, Stride);
    }

    public void Dispose()
    {
        _values.Dispose();
        _transposed.Dispose();
        _transfer.Dispose();
    }

    private Span<ushort> Line(int line) => _values.Span.Slice(line * Stride, _tiles * TileSide);

    private Span<byte> TransferLine(int line) => _transfer.Span.Slice(line * _lineBytes, _lineBytes);
}
