using System.Runtime.CompilerServices;

namespace OrtZipServ.Cli.Synthetic;

/// <summary>An endless seeded stream of Gaussian BF16 values with a standard deviation of 0.02.</summary>
internal sealed class GaussianWeights(ulong seed)
{
    private const double Sigma = 0.02;

    // Drawing from a table of samples is many times faster than transforming each draw, and models have billions.
    private static readonly ushort[] Samples = CreateSamples();

    private ulong _state = seed;

    /// <summary>The upper half of the nearest float that is a BF16.</summary>
    public static ushort ToBFloat16(double value) =>
        (ushort)((BitConverter.SingleToUInt32Bits((float)value) + 0x8000) >> 16);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Fill(Span<ushort> values)
    {
        ushort[] samples = Samples;
        ulong state = _state;
        for (int index = 0; index < values.Length; index++)
        {
            // Knuth's MMIX generator, of which only the top bits are good.
            state = (state * 6364136223846793005) + 1442695040888963407;
            values[index] = samples[state >> 48];
        }

        _state = state;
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
