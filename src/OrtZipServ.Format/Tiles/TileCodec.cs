using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using static OrtZipServ.Format.Geometry;

namespace OrtZipServ.Format;

/// <summary>
/// Encodes and decodes one BlockTile. Its BF16 values are given as <c>[depth step][row]</c>, with a stride between
/// depth steps, so that one vector lane is one row, as in a slab. Only the fallbacks, a few in a hundred, are scalar.
/// </summary>
internal static class TileCodec
{
    private const int FragTilesPerSlab = 8;
    private const int FragTileRows = 8;

    /// <returns>The number of exponents written to <paramref name="fallbacks"/>.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static int Encode(
        ReadOnlySpan<ushort> values, int stride, int windowBase, Span<byte> tile, Span<byte> fallbacks)
    {
        int count = 0;
        for (int s = 0; s < SlabsPerTile; s++)
        {
            ReadOnlySpan<ushort> slabValues = values[(s * SlabDepth * stride)..];
            Span<byte> slab = tile.Slice(s * SlabBytes, SlabBytes);
            EncodeSlab(slabValues, stride, windowBase, slab);
            for (int fragTile = 0; fragTile < FragTilesPerSlab; fragTile++)
            {
                for (ulong mask = FallbackMask(slab, fragTile); mask != 0; mask &= mask - 1)
                {
                    // The rotated exponent is the high byte, with the exponent's last bit in place of the sign.
                    ushort value = slabValues[FirstPosition(mask, fragTile, stride)];
                    fallbacks[count++] = (byte)(((value >> 8) & 0x7F) | (value & 0x80));
                }
            }
        }

        return count;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Decode(
        ReadOnlySpan<byte> tile, ReadOnlySpan<byte> fallbacks, int windowBase, Span<ushort> values, int stride)
    {
        int count = 0;
        for (int s = 0; s < SlabsPerTile; s++)
        {
            Span<ushort> slabValues = values[(s * SlabDepth * stride)..];
            ReadOnlySpan<byte> slab = tile.Slice(s * SlabBytes, SlabBytes);
            DecodeSlab(slab, windowBase, slabValues, stride);
            for (int fragTile = 0; fragTile < FragTilesPerSlab; fragTile++)
            {
                for (ulong mask = FallbackMask(slab, fragTile); mask != 0; mask &= mask - 1)
                {
                    ref ushort value = ref slabValues[FirstPosition(mask, fragTile, stride)];
                    byte rotated = fallbacks[count++];
                    value = (ushort)((value & 0x807F) | ((rotated & 0x7F) << 8) | (rotated & 0x80));
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static int CountFallbacks(ReadOnlySpan<byte> tile)
    {
        int count = 0;
        for (int s = 0; s < SlabsPerTile; s++)
        {
            ReadOnlySpan<byte> slab = tile.Slice(s * SlabBytes, SlabBytes);
            for (int fragTile = 0; fragTile < FragTilesPerSlab; fragTile++)
            {
                count += BitOperations.PopCount(FallbackMask(slab, fragTile));
            }
        }

        return count;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void EncodeSlab(ReadOnlySpan<ushort> values, int stride, int windowBase, Span<byte> slab)
    {
        var first = new Vector<byte>((byte)(windowBase + 1));
        var topBit = new Vector<byte>(0x80);
        for (int row = 0; row < TileSide; row += Vector<byte>.Count)
        {
            Vector<byte> plane0 = default, plane1 = default, plane2 = default;
            for (int k = SlabDepth - 1; k >= 0; k--)
            {
                ReadOnlySpan<ushort> line = values.Slice((k * stride) + row, Vector<byte>.Count);
                Vector<ushort> lower = new(line), upper = new(line[Vector<ushort>.Count..]);
                Vector<byte> signMantissa = Vector.ConditionalSelect(
                    topBit, Vector.Narrow(lower >> 8, upper >> 8), Vector.Narrow(lower, upper));
                signMantissa.CopyTo(slab[(SignMantissaStart + (k * TileSide) + row)..]);

                // An exponent below the window wraps around to 7 or more, because a window never passes 255.
                Vector<byte> rank = Vector.Narrow(lower >> 7, upper >> 7) - first;
                Vector<byte> code = (rank + Vector<byte>.One) & Vector.LessThan(rank, new Vector<byte>(WindowSize));
                plane0 = plane0 + plane0 - HasBit(code, 1);
                plane1 = plane1 + plane1 - HasBit(code, 2);
                plane2 = plane2 + plane2 - HasBit(code, 4);
            }

            plane0.CopyTo(slab[row..]);
            plane1.CopyTo(slab[(PlaneBytes + row)..]);
            plane2.CopyTo(slab[((2 * PlaneBytes) + row)..]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void DecodeSlab(ReadOnlySpan<byte> slab, int windowBase, Span<ushort> values, int stride)
    {
        var bases = new Vector<byte>((byte)windowBase);
        for (int row = 0; row < TileSide; row += Vector<byte>.Count)
        {
            var plane0 = new Vector<byte>(slab[row..]);
            var plane1 = new Vector<byte>(slab[(PlaneBytes + row)..]);
            var plane2 = new Vector<byte>(slab[((2 * PlaneBytes) + row)..]);
            for (int k = 0; k < SlabDepth; k++)
            {
                byte bit = (byte)(1 << k);
                Vector<byte> code = (HasBit(plane0, bit) & new Vector<byte>(1))
                    | (HasBit(plane1, bit) & new Vector<byte>(2))
                    | (HasBit(plane2, bit) & new Vector<byte>(4));
                Vector<byte> exponents = bases + code;
                var signMantissa = new Vector<sbyte>(slab[(SignMantissaStart + (k * TileSide) + row)..]);
                Span<ushort> line = values.Slice((k * stride) + row, Vector<byte>.Count);
                Join(Vector.WidenLower(signMantissa), Vector.WidenLower(exponents)).CopyTo(line);
                Join(Vector.WidenUpper(signMantissa), Vector.WidenUpper(exponents))
                    .CopyTo(line[Vector<ushort>.Count..]);
            }
        }
    }

    // Sign extension has already carried the sign to bit 15.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<ushort> Join(Vector<short> signMantissa, Vector<ushort> exponents) =>
        (Vector.AsVectorUInt16(signMantissa) & new Vector<ushort>(0x807F)) | (exponents << 7);

    /// <summary>All ones, which is also -1, in each lane that has the bit.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<byte> HasBit(Vector<byte> lanes, byte bit) =>
        Vector.Equals(lanes & new Vector<byte>(bit), new Vector<byte>(bit));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong FallbackMask(ReadOnlySpan<byte> slab, int fragTile)
    {
        ReadOnlySpan<ulong> bitmaps = MemoryMarshal.Cast<byte, ulong>(slab);
        return ~(bitmaps[fragTile] | bitmaps[FragTilesPerSlab + fragTile] | bitmaps[(2 * FragTilesPerSlab) + fragTile]);
    }

    /// <summary>Where a slab's values have the weight of the mask's lowest bit.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int FirstPosition(ulong mask, int fragTile, int stride)
    {
        int position = BitOperations.TrailingZeroCount(mask);
        return ((position & 7) * stride) + (fragTile * FragTileRows) + (position >> 3);
    }
}
