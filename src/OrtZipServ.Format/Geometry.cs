namespace OrtZipServ.Format;

/// <summary>
/// The sizes of TCA-TBE with split fallback; docs/format.md is the specification. A weight is a 3-bit code and a
/// sign-and-mantissa byte, both at fixed addresses. Code 0 marks a fallback, whose exponent is in a side stream.
/// </summary>
internal static class Geometry
{
    public const int MaxDimension = 1 << 30;
    public const int HeaderBytes = 64;
    public const int TrailerBytes = 64;
    public const int SectionAlignment = 64;

    public const int WindowSize = 7;
    public const int MinBase = -1;
    public const int MaxBase = 255 - WindowSize;

    /// <summary>A BlockTile's rows, and its depth steps.</summary>
    public const int TileSide = 64;
    public const int TileWeights = TileSide * TileSide;
    public const int SlabDepth = 8;
    public const int SlabsPerTile = TileSide / SlabDepth;
    public const int PlaneBytes = TileSide;
    public const int SignMantissaStart = 3 * PlaneBytes;
    public const int SlabBytes = SignMantissaStart + (SlabDepth * TileSide);
    public const int TileBytes = SlabsPerTile * SlabBytes;

    /// <summary>The offsets count in these many bytes.</summary>
    public const int FallbackUnit = 16;

    public static int TilesCovering(int length) => (length + TileSide - 1) / TileSide;

    public static int FallbackUnitsCovering(int fallbacks) => (fallbacks + FallbackUnit - 1) / FallbackUnit;
}
