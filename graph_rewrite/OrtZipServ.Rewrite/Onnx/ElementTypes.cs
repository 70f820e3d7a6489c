using OrtZipServ.Format;

namespace OrtZipServ.Rewrite.Onnx;

/// <summary>Facts about ONNX element types.</summary>
internal static class ElementTypes
{
    /// <summary>The bits of one element, or 0 for strings and for types newer than this schema.</summary>
    public static int Bits(this ElementType type) => type switch
    {
        ElementType.Uint2 or ElementType.Int2 => 2,
        ElementType.Uint4 or ElementType.Int4 or ElementType.Float4E2M1 => 4,
        ElementType.Uint8 or ElementType.Int8 or ElementType.Bool or ElementType.Float8E8M0 => 8,
        >= ElementType.Float8E4M3Fn and <= ElementType.Float8E5M2Fnuz => 8,
        ElementType.Uint16 or ElementType.Int16 or ElementType.Float16 or ElementType.Bfloat16 => 16,
        ElementType.Float or ElementType.Int32 or ElementType.Uint32 => 32,
        ElementType.Double or ElementType.Int64 or ElementType.Uint64 or ElementType.Complex64 => 64,
        ElementType.Complex128 => 128,
        _ => 0,
    };

    public static bool IsHalfWidthFloat(this ElementType type) => type is ElementType.Float16 or ElementType.Bfloat16;

    /// <summary>Whether a blob can be made from this type, and the operators can compute in it.</summary>
    public static bool IsWeightType(this ElementType type) => type == ElementType.Float || type.IsHalfWidthFloat();

    public static bool IsQuantized(this ElementType type) => type != ElementType.Bool && type.Bits() is > 0 and <= 8;

    public static SourceType ToSourceType(this ElementType type) => type switch
    {
        ElementType.Float => SourceType.Float32,
        ElementType.Float16 => SourceType.Float16,
        ElementType.Bfloat16 => SourceType.BFloat16,
        _ => throw new ArgumentOutOfRangeException(nameof(type)),
    };

    /// <summary>The name in reports, such as "bfloat16".</summary>
    public static string Label(this ElementType type) =>
        type == ElementType.Float ? "float32" : type.ToString().ToLowerInvariant();
}
