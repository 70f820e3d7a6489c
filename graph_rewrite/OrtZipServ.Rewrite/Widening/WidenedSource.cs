using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Widening;

/// <summary>A float16 or bfloat16 tensor shown as float32, which changes no value. Reads take whole values.</summary>
internal sealed record WidenedSource(IByteSource Narrow, ElementType NarrowType) : IWidenedSource
{
    private static readonly uint[] WidenedFloat16 =
        [.. Enumerable.Range(0, 1 << 16).Select(bits => FloatBits.WidenFloat16((ushort)bits))];

    public long Length => Narrow.Length * 2;

    public IByteSource? AsBFloat16 => NarrowType == ElementType.Bfloat16 ? Narrow : null;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Read(long offset, Span<byte> into)
    {
        // The narrow values go to the second half, so widening from the front never overwrites one that is unread.
        Span<byte> secondHalf = into[(into.Length / 2)..];
        Narrow.Read(offset / 2, secondHalf);
        ReadOnlySpan<ushort> from = MemoryMarshal.Cast<byte, ushort>(secondHalf);
        Span<uint> to = MemoryMarshal.Cast<byte, uint>(into);
        bool isFloat16 = NarrowType == ElementType.Float16;
        int i = 0;
        for (; !isFloat16 && i + Vector<ushort>.Count <= to.Length; i += Vector<ushort>.Count)
        {
            Vector.Widen(new Vector<ushort>(from[i..]), out Vector<uint> lower, out Vector<uint> upper);
            (lower << 16).CopyTo(to[i..]);
            (upper << 16).CopyTo(to[(i + Vector<uint>.Count)..]);
        }

        for (; i < to.Length; i++)
        {
            to[i] = isFloat16 ? WidenedFloat16[from[i]] : (uint)from[i] << 16;
        }
    }
}
