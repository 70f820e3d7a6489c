namespace OrtZipServ.Format;

/// <summary>
/// A rectangle of BlockTiles; a column is a position along a strip. The codec streams a matrix in <em>bands</em>, which
/// are consecutive in the blob and bound its memory. It shares a band among threads as <em>patches</em>, which are one
/// BlockTile thick, run along the source tensor's lines, and fit in a core's cache.
/// </summary>
internal readonly record struct TileRange(int FirstStrip, int Strips, int FirstColumn, int Columns)
{
    public const int MaxBandTiles = 4096;
    public const int MaxPatchTiles = 32;

    public int Count => Strips * Columns;

    public static int LargestBand(MatrixLayout layout) => (int)Math.Min(layout.TileCount, MaxBandTiles);

    /// <summary>Whole strips, or parts of one where a strip alone is too large, in the blob's order.</summary>
    public static IEnumerable<TileRange> Bands(MatrixLayout layout) =>
        new TileRange(0, layout.Strips, 0, layout.TilesPerStrip)
            .Split(Math.Max(1, MaxBandTiles / layout.TilesPerStrip), MaxBandTiles);

    public TileRange[] Patches(Orientation orientation) =>
        [.. orientation == Orientation.RowsByDepth ? Split(1, MaxPatchTiles) : Split(MaxPatchTiles, 1)];

    /// <summary>The number, within this band, of a patch's BlockTile.</summary>
    public int IndexOf(TileRange patch, int tile) =>
        ((patch.FirstStrip - FirstStrip + (tile / patch.Columns)) * Columns)
        + patch.FirstColumn - FirstColumn + (tile % patch.Columns);

    private IEnumerable<TileRange> Split(int maxStrips, int maxColumns)
    {
        for (int strip = 0; strip < Strips; strip += maxStrips)
        {
            for (int column = 0; column < Columns; column += maxColumns)
            {
                yield return new TileRange(
                    FirstStrip + strip,
                    Math.Min(maxStrips, Strips - strip),
                    FirstColumn + column,
                    Math.Min(maxColumns, Columns - column));
            }
        }
    }
}
