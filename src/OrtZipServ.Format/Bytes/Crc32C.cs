using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace OrtZipServ.Format;

/// <summary>
/// The CRC-32C of a run of bytes. Runs can be joined, which lets a blob's sections be checksummed side by side while
/// they are streamed. The default value is that of no bytes.
/// </summary>
internal readonly record struct Crc32C(uint Value, long Length)
{
    private const uint Polynomial = 0x82F63B78;

    // Polynomials are reflected: the top bit is the coefficient of x^0.
    private const uint One = 1u << 31;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static Crc32C Of(ReadOnlySpan<byte> bytes)
    {
        // Three independent chains hide the latency of the instruction.
        ReadOnlySpan<ulong> words = MemoryMarshal.Cast<byte, ulong>(bytes);
        int third = words.Length / 3;
        uint first = ~0u, second = ~0u, last = ~0u;
        for (int i = 0; i < third; i++)
        {
            first = BitOperations.Crc32C(first, words[i]);
            second = BitOperations.Crc32C(second, words[third + i]);
            last = BitOperations.Crc32C(last, words[(2 * third) + i]);
        }

        int thirdBytes = third * sizeof(ulong);
        foreach (byte value in bytes[(3 * thirdBytes)..])
        {
            last = BitOperations.Crc32C(last, value);
        }

        return new Crc32C(~first, thirdBytes)
            .Then(new Crc32C(~second, thirdBytes))
            .Then(new Crc32C(~last, bytes.Length - (2 * thirdBytes)));
    }

    public Crc32C Then(ReadOnlySpan<byte> next) => Then(Of(next));

    /// <summary>The checksum of this run followed by <paramref name="next"/>.</summary>
    public Crc32C Then(Crc32C next)
    {
        // Appending n bytes multiplies the remainder so far by x^(8n).
        uint shifted = Value;
        uint power = One >> 8;
        for (long remaining = next.Length; remaining != 0; remaining >>= 1)
        {
            if ((remaining & 1) != 0)
            {
                shifted = Multiply(shifted, power);
            }

            power = Multiply(power, power);
        }

        return new Crc32C(shifted ^ next.Value, Length + next.Length);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static uint Multiply(uint left, uint right)
    {
        uint product = 0;
        for (; left != 0; left <<= 1)
        {
            product ^= (left >> 31) * right;
            right = (right >> 1) ^ ((right & 1) * Polynomial);
        }

        return product;
    }
}
