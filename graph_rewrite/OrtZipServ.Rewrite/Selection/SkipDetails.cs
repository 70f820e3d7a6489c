using System.Runtime.InteropServices;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Selection;

/// <summary>Tells apart the causes that one <see cref="SkipReason"/> covers, since each has another cure.</summary>
internal static class SkipDetails
{
    public const string TrainedInFloat16 = "has FP16 values that are not exactly BF16";

    // The mantissa bits of a float32 that a float16 lacks.
    private const uint BeyondFloat16 = (1 << 13) - 1;

    /// <summary>For a float32 or float16 tensor. An FP32 export of an FP16 model still has FP16 values.</summary>
    public static string Inexact(IByteSource source, ElementType type, CancellationToken cancellation) =>
        type == ElementType.Float16 || source.Scan((chunk, _) => HasOnlyFloat16Bits(chunk), cancellation)
            ? TrainedInFloat16
            : "has values that are not exactly BF16";

    /// <summary>Blames the padding if a blob without it would have gained, and else gives null.</summary>
    public static string? Padding(MatrixLayout layout, long blobBytes, Func<long, bool> gains)
    {
        long padding = (layout.TileCount * Geometry.TileWeights) - layout.WeightCount;
        return gains(blobBytes - (long)((double)padding * Geometry.TileBytes / Geometry.TileWeights))
            ? $"is too small to gain once it is padded to whole tiles of {Geometry.TileSide} by {Geometry.TileSide}"
            : null;
    }

    private static bool HasOnlyFloat16Bits(Span<byte> chunk)
    {
        uint seen = 0;
        foreach (uint bits in MemoryMarshal.Cast<byte, uint>(chunk))
        {
            seen |= bits;
        }

        return (seen & BeyondFloat16) == 0;
    }
}
