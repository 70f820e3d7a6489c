namespace OrtZipServ.Measuring;

/// <summary>The middle and the ends of a set of samples.</summary>
internal sealed record Spread(double Median, double Min, double Max)
{
    public static Spread Of(IEnumerable<double> samples)
    {
        double[] sorted = [.. samples.Order()];
        return new Spread((sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2, sorted[0], sorted[^1]);
    }

    /// <summary>The median, then the range if there is one, in the numeric <paramref name="format"/>.</summary>
    public string Describe(string format) =>
        Median.ToString(format, null)
        + (Min == Max ? "" : $" ({Min.ToString(format, null)}-{Max.ToString(format, null)})");
}
