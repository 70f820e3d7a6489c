using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace OrtZipServ.Format;

/// <summary>
/// Converts between a source tensor's elements and BF16. It works on bit patterns, because the processor's own
/// conversions would quiet a signalling NaN.
/// </summary>
internal static class SourceValues
{
    private const uint ExponentBiasGap = (127 - 15) << 23;
    private const int MantissaGap = 23 - 10;
    private const float HalfSubnormalScale = 1 << 24;

    /// <summary>Truncates the elements of <paramref name="source"/> to BF16.</summary>
    /// <returns>Whether every one was exactly BF16.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static bool ToBFloat16(ReadOnlySpan<byte> source, SourceType type, Span<ushort> values)
    {
        if (type == SourceType.BFloat16)
        {
            source.CopyTo(MemoryMarshal.AsBytes(values));
            return true;
        }

        ReadOnlySpan<Vector<uint>> input = MemoryMarshal.Cast<byte, Vector<uint>>(source);
        Span<Vector<ushort>> output = MemoryMarshal.Cast<ushort, Vector<ushort>>(values);
        Vector<uint> seen = Vector<uint>.Zero;
        for (int i = 0; i < output.Length; i++)
        {
            Vector<uint> lower, upper;
            if (type == SourceType.Float32)
            {
                lower = input[2 * i];
                upper = input[(2 * i) + 1];
            }
            else
            {
                Vector.Widen(Vector.AsVectorUInt16(input[i]), out lower, out upper);
                lower = HalfToSingle(lower);
                upper = HalfToSingle(upper);
            }

            seen |= lower | upper;
            output[i] = Vector.Narrow(lower >> 16, upper >> 16);
        }

        bool exact = seen << 16 == Vector<uint>.Zero;
        for (int i = output.Length * Vector<ushort>.Count; i < values.Length; i++)
        {
            uint bits = type == SourceType.Float32
                ? MemoryMarshal.Cast<byte, uint>(source)[i]
                : HalfToSingle(new Vector<uint>(MemoryMarshal.Cast<byte, ushort>(source)[i]))[0];
            exact &= (ushort)bits == 0;
            values[i] = (ushort)(bits >> 16);
        }

        return exact;
    }

    /// <summary>The inverse of <see cref="ToBFloat16"/>, for values that were exact.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void FromBFloat16(ReadOnlySpan<ushort> values, SourceType type, Span<byte> source)
    {
        if (type == SourceType.BFloat16)
        {
            MemoryMarshal.AsBytes(values).CopyTo(source);
            return;
        }

        ReadOnlySpan<Vector<ushort>> input = MemoryMarshal.Cast<ushort, Vector<ushort>>(values);
        Span<Vector<uint>> output = MemoryMarshal.Cast<byte, Vector<uint>>(source);
        for (int i = 0; i < input.Length; i++)
        {
            Vector.Widen(input[i], out Vector<uint> lower, out Vector<uint> upper);
            if (type == SourceType.Float32)
            {
                output[2 * i] = lower << 16;
                output[(2 * i) + 1] = upper << 16;
            }
            else
            {
                output[i] = Vector.AsVectorUInt32(Vector.Narrow(SingleToHalf(lower << 16), SingleToHalf(upper << 16)));
            }
        }

        for (int i = input.Length * Vector<ushort>.Count; i < values.Length; i++)
        {
            uint bits = (uint)values[i] << 16;
            if (type == SourceType.Float32)
            {
                MemoryMarshal.Cast<byte, uint>(source)[i] = bits;
            }
            else
            {
                MemoryMarshal.Cast<byte, ushort>(source)[i] = (ushort)SingleToHalf(new Vector<uint>(bits))[0];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<uint> HalfToSingle(Vector<uint> half)
    {
        Vector<int> magnitude = Vector.AsVectorInt32(half) & new Vector<int>(0x7FFF);
        var gap = new Vector<int>((int)ExponentBiasGap);

        // A second gap takes the largest FP16 exponent, that of infinity and NaN, to the largest FP32 one.
        Vector<int> notFinite = Vector.GreaterThan(magnitude, new Vector<int>(0x7BFF));
        Vector<int> normal = (magnitude << MantissaGap) + gap + (gap & notFinite);
        Vector<int> subnormal = Vector.AsVectorInt32(Vector.ConvertToSingle(magnitude) * (1 / HalfSubnormalScale));
        Vector<int> single = Vector.ConditionalSelect(
            Vector.LessThan(magnitude, new Vector<int>(0x0400)), subnormal, normal);
        return Vector.AsVectorUInt32(single) | (half >> 15 << 31);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<uint> SingleToHalf(Vector<uint> single)
    {
        Vector<int> magnitude = Vector.AsVectorInt32(single) & new Vector<int>(int.MaxValue);
        var gap = new Vector<int>((int)ExponentBiasGap);
        Vector<int> notFinite = Vector.GreaterThan(magnitude, new Vector<int>(0x7F7F_FFFF));
        Vector<int> normal = (magnitude - gap - (gap & notFinite)) >> MantissaGap;
        Vector<int> subnormal = Vector.ConvertToInt32(Vector.AsVectorSingle(magnitude) * HalfSubnormalScale);
        Vector<int> half = Vector.ConditionalSelect(
            Vector.LessThan(magnitude, gap + new Vector<int>(1 << 23)), subnormal, normal);
        return Vector.AsVectorUInt32(half) | (single >> 31 << 15);
    }
}
