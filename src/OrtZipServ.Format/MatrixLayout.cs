namespace OrtZipServ.Format;

/// <summary>The element type of the tensor that a blob is made from. The values are those of the header.</summary>
internal enum SourceType : byte
{
    BFloat16 = 0,
    Float16 = 1,
    Float32 = 2,
}

/// <summary>The order of the source tensor's dimensions. The values are those of the header.</summary>
internal enum Orientation : byte
{
    /// <summary>An embedding table, or the weight of a Gemm with <c>transB</c>.</summary>
    RowsByDepth = 0,

    /// <summary>The weight of a MatMul.</summary>
    DepthByRows = 1,
}

/// <summary>The shape of a matrix, and how its source tensor stores it.</summary>
internal readonly record struct MatrixLayout(int Rows, int Depth, SourceType Type, Orientation Orientation)
{
    public int ElementBytes => Type == SourceType.Float32 ? 4 : 2;

    public long WeightCount => (long)Rows * Depth;

    public long SourceBytes => WeightCount * ElementBytes;

    public int Strips => Geometry.TilesCovering(Rows);

    public int TilesPerStrip => Geometry.TilesCovering(Depth);

    public long TileCount => (long)Strips * TilesPerStrip;

    /// <summary>Whether the format can hold such a matrix.</summary>
    public bool IsValid =>
        Rows is >= 1 and <= Geometry.MaxDimension && Depth is >= 1 and <= Geometry.MaxDimension
        && Enum.IsDefined(Type) && Enum.IsDefined(Orientation);

    /// <summary>The matrix in <paramref name="source"/>, which has this layout, as it is cheapest to read.</summary>
    public (IByteSource Source, MatrixLayout Layout) AsStored(IByteSource source) =>
        Type == SourceType.Float32 && source is IWidenedSource { AsBFloat16: { } narrow }
            ? (narrow, this with { Type = SourceType.BFloat16 })
            : (source, this);

    /// <exception cref="ArgumentException">The layout is not valid, or is not that of the source.</exception>
    public void RequireDescribes(IByteSource source)
    {
        if (!IsValid)
        {
            throw new ArgumentException(
                $"A blob cannot hold a {Rows} x {Depth} {Type} matrix: each side must be 1 to 2^30.");
        }

        if (source.Length != SourceBytes)
        {
            throw new ArgumentException(
                $"A {Rows} x {Depth} {Type} matrix takes {SourceBytes} bytes, but the source has {source.Length}.");
        }
    }
}
