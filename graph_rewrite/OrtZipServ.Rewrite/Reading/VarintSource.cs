using System.Runtime.InteropServices;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>
/// Shows 16-bit floats that are stored in <c>int32_data</c>, one varint each, as raw bytes. An index of where each page
/// of values starts gives random access without holding the values.
/// </summary>
internal sealed class VarintSource : IByteSource
{
    private const int PageValues = 256;
    private const int PageBytes = PageValues * sizeof(ushort);
    private const int MaxVarintBytes = 10;

    private readonly IByteSource _varints;
    private readonly List<long> _pageStarts = [0];

    public VarintSource(IByteSource varints)
    {
        _varints = varints;
        long count = 0;
        int unfinished = 0;
        bool wellFormed = varints.Scan(
            (chunk, offset) =>
            {
                for (int i = 0; i < chunk.Length && unfinished < MaxVarintBytes; i++)
                {
                    unfinished = chunk[i] < 0x80 ? 0 : unfinished + 1;
                    if (unfinished == 0 && ++count % PageValues == 0)
                    {
                        _pageStarts.Add(offset + i + 1);
                    }
                }

                return unfinished < MaxVarintBytes;
            },
            CancellationToken.None);
        if (!wellFormed || unfinished != 0)
        {
            throw new InvalidDataException("a tensor's int32_data is malformed");
        }

        _pageStarts.Add(varints.Length);
        Length = count * sizeof(ushort);
    }

    public long Length { get; }

    public void Read(long offset, Span<byte> into)
    {
        Span<byte> varints = stackalloc byte[PageValues * MaxVarintBytes];
        Span<ushort> values = stackalloc ushort[PageValues];
        while (!into.IsEmpty)
        {
            (long page, long skip) = Math.DivRem(offset, PageBytes);
            long start = _pageStarts[(int)page];
            Span<byte> encoded = varints[..(int)(_pageStarts[(int)page + 1] - start)];
            _varints.Read(start, encoded);
            Decode(encoded, values);

            int count = Math.Min(into.Length, PageBytes - (int)skip);
            MemoryMarshal.AsBytes(values).Slice((int)skip, count).CopyTo(into);
            into = into[count..];
            offset += count;
        }
    }

    private static void Decode(ReadOnlySpan<byte> encoded, Span<ushort> values)
    {
        (int count, int shift, ulong value) = (0, 0, 0);
        foreach (byte next in encoded)
        {
            value |= (ulong)(next & 0x7F) << shift;
            shift += 7;
            if (next < 0x80)
            {
                values[count++] = (ushort)value;
                (shift, value) = (0, 0);
            }
        }
    }
}
