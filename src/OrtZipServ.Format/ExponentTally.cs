using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace OrtZipServ.Format;

/// <summary>Counts the exponents of a source tensor, which is written to it in runs of whole elements.</summary>
internal sealed class ExponentTally(MatrixLayout layout) : IByteSink
{
    private const int Exponents = 256;

    // Neighbours mostly share an exponent. With a counter each, an increment need not wait for the one before.
    private const int Lanes = 4;

    private readonly object _adding = new();

    public long[] Histogram { get; } = new long[Exponents];

    public bool IsExact { get; private set; } = true;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Write(long offset, ReadOnlySpan<byte> bytes)
    {
        using var values = new PooledBuffer<ushort>(bytes.Length / layout.ElementBytes);
        bool exact = SourceValues.ToBFloat16(bytes, layout.Type, values.Span);
        Span<int> counts = stackalloc int[Exponents * Lanes];
        Count(values.Span, counts);
        lock (_adding)
        {
            IsExact &= exact;
            for (int i = 0; i < counts.Length; i++)
            {
                Histogram[i % Exponents] += counts[i];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Count(ReadOnlySpan<ushort> values, Span<int> counts)
    {
        // A byte cannot index past these slices, which lets the JIT drop the bounds checks.
        Span<int> first = counts[..Exponents], second = counts.Slice(Exponents, Exponents);
        Span<int> third = counts.Slice(2 * Exponents, Exponents), fourth = counts.Slice(3 * Exponents, Exponents);
        ReadOnlySpan<ulong> groups = MemoryMarshal.Cast<ushort, ulong>(values);
        foreach (ulong group in groups)
        {
            first[(byte)(group >> 7)]++;
            second[(byte)(group >> 23)]++;
            third[(byte)(group >> 39)]++;
            fourth[(byte)(group >> 55)]++;
        }

        foreach (ushort value in values[(groups.Length * Lanes)..])
        {
            first[(byte)(value >> 7)]++;
        }
    }
}
