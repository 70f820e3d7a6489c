namespace OrtZipServ.Rewrite.Onnx;

/// <summary>Conversions between the float types that keep every bit of a NaN, which the built-in ones do not.</summary>
internal static class FloatBits
{
    private const uint ExponentMask = 0x7F80_0000;
    private const uint HighHalf = 0xFFFF_0000;
    private const uint QuietBit = 0x0040_0000;

    /// <summary>The float32 bits of a float16.</summary>
    public static uint WidenFloat16(ushort bits) => (bits & 0x7C00) == 0x7C00
        ? ((uint)(bits & 0x8000) << 16) | ExponentMask | ((uint)(bits & 0x03FF) << 13)
        : BitConverter.SingleToUInt32Bits((float)BitConverter.UInt16BitsToHalf(bits));

    /// <summary>The float32 bits of the nearest BF16, ties to even. A finite value stays finite, a NaN a NaN.</summary>
    public static uint RoundToBFloat16(float value)
    {
        uint bits = BitConverter.SingleToUInt32Bits(value);
        if (float.IsNaN(value))
        {
            return (bits & ~HighHalf) == 0 ? bits : (bits & HighHalf) | QuietBit;
        }

        uint rounded = (bits + 0x7FFF + ((bits >> 16) & 1)) & HighHalf;
        return (rounded & ExponentMask) == ExponentMask ? bits & HighHalf : rounded;
    }

    /// <summary>The nearest float16 that is also a BF16.</summary>
    public static ushort RoundFloat16ToBFloat16(ushort bits)
    {
        const ushort LowBits = 0x0007;
        Half value = BitConverter.UInt16BitsToHalf(bits);
        if (Half.IsNaN(value))
        {
            return (bits & LowBits) == 0 ? bits : (ushort)((bits & ~LowBits) | 0x0200);
        }

        var rounded = (Half)BitConverter.UInt32BitsToSingle(RoundToBFloat16((float)value));
        return Half.IsInfinity(rounded) ? (ushort)(bits & ~LowBits) : BitConverter.HalfToUInt16Bits(rounded);
    }
}
