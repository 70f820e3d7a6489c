using System.Runtime.InteropServices;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Selection;

/// <summary>
/// A float32 or float16 tensor with each value rounded to BF16, still in its own type. Reads take whole values.
/// </summary>
internal sealed record RoundedSource(IByteSource Exact, ElementType Type) : IByteSource
{
    public long Length => Exact.Length;

    public void Read(long offset, Span<byte> into)
    {
        Exact.Read(offset, into);
        Round(into);
    }

    /// <summary>The largest absolute change to a value.</summary>
    public double LargestError(CancellationToken cancellation)
    {
        double largest = 0;
        Exact.ForEachChunk((chunk, _) => largest = Math.Max(largest, Round(chunk)), cancellation);
        return largest;
    }

    private float Round(Span<byte> bytes)
    {
        float largest = 0;
        void Note(float before, float after)
        {
            // NaN and infinite values make the change a NaN, which compares false.
            float change = Math.Abs(after - before);
            largest = change > largest ? change : largest;
        }

        if (Type == ElementType.Float)
        {
            foreach (ref float value in MemoryMarshal.Cast<byte, float>(bytes))
            {
                Note(value, value = BitConverter.UInt32BitsToSingle(FloatBits.RoundToBFloat16(value)));
            }
        }
        else
        {
            foreach (ref ushort bits in MemoryMarshal.Cast<byte, ushort>(bytes))
            {
                float before = (float)BitConverter.UInt16BitsToHalf(bits);
                bits = FloatBits.RoundFloat16ToBFloat16(bits);
                Note(before, (float)BitConverter.UInt16BitsToHalf(bits));
            }
        }

        return largest;
    }
}
