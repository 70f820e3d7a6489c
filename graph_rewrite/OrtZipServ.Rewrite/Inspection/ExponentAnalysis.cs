using OrtZipServ.Format;

namespace OrtZipServ.Rewrite.Inspection;

/// <summary>The ZipServ paper's analysis of a histogram of BF16 exponents. Its properties are JSON fields.</summary>
internal sealed class ExponentAnalysis
{
    private const int SignAndMantissaBits = 8;
    private const int ExponentBits = 8;

    private readonly long[] _descending;

    /// <param name="histogram">A count for each of the 256 exponents, not all zero.</param>
    public ExponentAnalysis(IReadOnlyList<long> histogram)
    {
        Histogram = histogram;
        Weights = histogram.Sum();
        _descending = [.. histogram.OrderDescending()];
        EntropyBits = _descending.Where(count => count > 0)
            .Sum(count => Share(count) * Math.Log2((double)Weights / count));
        (int windowBase, long covered) = ExponentStatistics.BestWindow(histogram, Geometry.WindowSize);
        WindowStart = windowBase + 1;
        WindowCoverage = Share(covered);

        // Asked this way, ties for seventh place and histograms with fewer than seven exponents need no rule.
        Top7Contiguous = covered == _descending.Take(Geometry.WindowSize).Sum();
    }

    public long Weights { get; }

    public double EntropyBits { get; }

    public double Top3Coverage => Coverage(3);

    public double Top7Coverage => Coverage(7);

    public bool Top7Contiguous { get; }

    /// <summary>The first of the 7 consecutive exponents that cover most weights.</summary>
    public int WindowStart { get; }

    public double WindowCoverage { get; }

    public BitsPerWeight BitsPerWeight => new(Bits(2), Bits(3), Bits(4), SignAndMantissaBits + EntropyBits);

    public IReadOnlyList<long> Histogram { get; }

    /// <summary>The analysis of all the weights together, or null if there are none.</summary>
    public static ExponentAnalysis? Pool(IReadOnlyCollection<ExponentAnalysis> parts) => parts.Count == 0
        ? null
        : new([.. parts.First().Histogram.Select((_, exponent) => parts.Sum(part => part.Histogram[exponent]))]);

    public double ShareOf(int exponent) => Share(Histogram[exponent]);

    public bool InWindow(int exponent) => exponent >= WindowStart && exponent < WindowStart + Geometry.WindowSize;

    /// <summary>
    /// The run of <paramref name="count"/> exponents to draw: the window, and mostly its long lower tail.
    /// </summary>
    public int[] ExponentsToPlot(int count)
    {
        int end = WindowStart + Geometry.WindowSize + ((count - Geometry.WindowSize) / 3);
        return [.. Enumerable.Range(Math.Clamp(end - count, 0, Histogram.Count - count), count)];
    }

    private double Share(long count) => (double)count / Weights;

    private double Coverage(int exponents) => Share(_descending.Take(exponents).Sum());

    // The paper's AverageBits: one code marks a fallback, and the others name the commonest exponents.
    private double Bits(int codeBits) =>
        codeBits + SignAndMantissaBits + (ExponentBits * (1 - Coverage((1 << codeBits) - 1)));
}

/// <summary>
/// What a weight would take with codes of each length, and the least that coding its exponent alone can.
/// </summary>
internal sealed record BitsPerWeight(
    double TwoBitCodes, double ThreeBitCodes, double FourBitCodes, double EntropyBound);
