using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using Lanes = System.Runtime.Intrinsics.Vector128<ushort>;

namespace OrtZipServ.Format;

internal static class TileTransposer
{
    private const int Block = 8;

    /// <summary>Transposes 64 by 64 values, in blocks of 8 by 8.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Transpose(ReadOnlySpan<ushort> from, int fromStride, Span<ushort> to, int toStride)
    {
        for (int line = 0; line < Geometry.TileSide; line += Block)
        {
            for (int element = 0; element < Geometry.TileSide; element += Block)
            {
                TransposeBlock(
                    in from.Slice((line * fromStride) + element, (7 * fromStride) + Block)[0],
                    (nuint)fromStride,
                    ref to.Slice((element * toStride) + line, (7 * toStride) + Block)[0],
                    (nuint)toStride);
            }
        }
    }

    // Three perfect shuffles of 64 values swap the three line bits of an index with its three element bits.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void TransposeBlock(ref readonly ushort from, nuint fromStride, ref ushort to, nuint toStride)
    {
        Lanes a = Vector128.LoadUnsafe(in from), b = Vector128.LoadUnsafe(in from, fromStride);
        Lanes c = Vector128.LoadUnsafe(in from, 2 * fromStride), d = Vector128.LoadUnsafe(in from, 3 * fromStride);
        Lanes e = Vector128.LoadUnsafe(in from, 4 * fromStride), f = Vector128.LoadUnsafe(in from, 5 * fromStride);
        Lanes g = Vector128.LoadUnsafe(in from, 6 * fromStride), h = Vector128.LoadUnsafe(in from, 7 * fromStride);
        for (int round = 0; round < 3; round++)
        {
            (a, b, c, d, e, f, g, h) = (
                Lower(a, e), Upper(a, e), Lower(b, f), Upper(b, f), Lower(c, g), Upper(c, g), Lower(d, h), Upper(d, h));
        }

        a.StoreUnsafe(ref to);
        b.StoreUnsafe(ref to, toStride);
        c.StoreUnsafe(ref to, 2 * toStride);
        d.StoreUnsafe(ref to, 3 * toStride);
        e.StoreUnsafe(ref to, 4 * toStride);
        f.StoreUnsafe(ref to, 5 * toStride);
        g.StoreUnsafe(ref to, 6 * toStride);
        h.StoreUnsafe(ref to, 7 * toStride);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Lanes Lower(Lanes even, Lanes odd) => Sse2.IsSupported
        ? Sse2.UnpackLow(even, odd)
        : (Vector128.WidenLower(even) | (Vector128.WidenLower(odd) << 16)).AsUInt16();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Lanes Upper(Lanes even, Lanes odd) => Sse2.IsSupported
        ? Sse2.UnpackHigh(even, odd)
        : (Vector128.WidenUpper(even) | (Vector128.WidenUpper(odd) << 16)).AsUInt16();
}
