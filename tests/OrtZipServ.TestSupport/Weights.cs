using System.Runtime.InteropServices;
using OrtZipServ.Format;

namespace OrtZipServ.TestSupport;

/// <summary>Seeded matrices of BF16 bit patterns, as <c>[rows][depth]</c>, and the tensors that hold them.</summary>
internal static class Weights
{
    /// <summary>Normally distributed weights, of which about 2% are fallbacks.</summary>
    public static ushort[] Gaussian(int rows, int depth, int seed = 1, double sigma = 0.02)
    {
        var random = new Random(seed);
        return Generate(rows, depth, (_, _) => Round(sigma * Normal(random)));
    }

    /// <summary>Gaussian weights with a few rows and columns far larger or smaller, as trained models have.</summary>
    public static ushort[] WithOutliers(int rows, int depth, int seed = 1)
    {
        var random = new Random(seed);
        double[] Scales(int count) =>
            [.. Enumerable.Range(0, count).Select(_ => random.Next(32) switch { 0 => 64, 1 => 1.0 / 256, _ => 1 })];
        double[] rowScales = Scales(rows), stepScales = Scales(depth);
        return Generate(rows, depth, (row, k) => Round(0.02 * rowScales[row] * stepScales[k] * Normal(random)));
    }

    /// <summary>
    /// Finite weights of which every other BlockTile, from the second, is all fallbacks. No matrix is all fallbacks,
    /// since its window covers something.
    /// </summary>
    public static ushort[] AllFallbackTiles(int rows, int depth, int seed = 1)
    {
        var random = new Random(seed);
        return Generate(rows, depth, (row, k) =>
        {
            int exponent = ((row / 64) + (k / 64)) % 2 == 0 ? random.Next(120, 127) : random.Next(90, 113);
            return (ushort)((random.Next() & 0x807F) | (exponent << 7));
        });
    }

    /// <summary>Uniformly random bit patterns, NaNs and infinities included: nearly all are fallbacks.</summary>
    public static ushort[] RandomBits(int rows, int depth, int seed = 1)
    {
        var random = new Random(seed);
        return Generate(rows, depth, (_, _) => (ushort)random.Next());
    }

    public static ushort[] Generate(int rows, int depth, Func<int, int, ushort> weightAt)
    {
        ushort[] weights = new ushort[rows * depth];
        for (int i = 0; i < weights.Length; i++)
        {
            weights[i] = weightAt(i / depth, i % depth);
        }

        return weights;
    }

    public static float ToSingle(ushort weight) => BitConverter.UInt32BitsToSingle((uint)weight << 16);

    /// <summary>The nearest BF16 to a finite value, ties to even.</summary>
    public static ushort Round(double value)
    {
        uint bits = BitConverter.SingleToUInt32Bits((float)value);
        return (ushort)((bits + 0x7FFF + ((bits >> 16) & 1)) >> 16);
    }

    /// <summary>
    /// The bytes of the source tensor. FP16 rounds what it cannot hold, and the result is still BF16.
    /// </summary>
    public static byte[] ToSource(ushort[] weights, MatrixLayout layout)
    {
        ushort[] ordered = layout.Orientation == Orientation.RowsByDepth
            ? weights
            : Generate(layout.Depth, layout.Rows, (k, row) => weights[(row * layout.Depth) + k]);
        return layout.Type switch
        {
            SourceType.Float32 => Bytes(Array.ConvertAll(ordered, weight => (uint)weight << 16)),
            SourceType.Float16 => Bytes(Array.ConvertAll(ordered, weight => (Half)ToSingle(weight))),
            _ => Bytes(ordered),
        };
    }

    /// <summary>The blob of a BF16 <c>[rows][depth]</c> tensor.</summary>
    public static byte[] ToBlob(ushort[] weights, int rows, int depth) =>
        BlobEncoder.Encode(Bytes(weights), new MatrixLayout(rows, depth, SourceType.BFloat16, Orientation.RowsByDepth));

    public static byte[] Bytes<T>(T[] values)
        where T : struct => MemoryMarshal.AsBytes(values.AsSpan()).ToArray();

    private static double Normal(Random random) =>
        Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(Math.Tau * random.NextDouble());
}
