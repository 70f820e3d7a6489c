using System.Runtime.CompilerServices;

namespace OrtZipServ.Measuring.Synthetic;

/// <summary>An endless, fixed sequence of Gaussian BF16 values with a standard deviation of 0.02.</summary>
internal static class GaussianWeights
{
    private const double Sigma = 0.02;

    // Drawing from a table of samples is many times faster than transforming each draw, and models have billions.
    private static readonly ushort[] Samples = CreateSamples();

    /// <summary>The upper half of the nearest float that is a BF16.</summary>
    public static ushort ToBFloat16(double value) =>
        (ushort)((BitConverter.SingleToUInt32Bits((float)value) + 0x8000) >> 16);

    /// <summary>The values from place <paramref name="first"/> on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Fill(ulong first, Span<ushort> values)
    {
        ushort[] samples = Samples;
        for (int index = 0; index < values.Length; index++)
        {
            // SplitMix64's hash of the place, as far as its top bits need.
            ulong bits = (first + (ulong)index) * 0x9E3779B97F4A7C15;
            bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
            values[index] = samples[((bits ^ (bits >> 27)) * 0x94D049BB133111EB) >> 48];
        }
    }

    private static ushort[] CreateSamples()
    {
        var random = new Random(1);
        return
        [
            .. Enumerable.Range(0, 1 << 16).Select(_ => ToBFloat16(
                Sigma * Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(Math.Tau * random.NextDouble()))),
        ];
    }
}
