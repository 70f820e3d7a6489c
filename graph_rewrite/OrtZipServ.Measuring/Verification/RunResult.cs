namespace OrtZipServ.Measuring.Verification;

/// <summary>
/// By how much two models differ in one output, and the largest finite magnitude in the original's. The difference is
/// infinite where a value is finite in only one of them.
/// </summary>
internal sealed record RunResult(double LargestDifference, double LargestValue, string Model, string Output)
{
    // Sums in another order, rounded to FP16 in every layer, stay far below this share of the largest value.
    private const double GrossShare = 0.05;

    // An output that cancels to nearly nothing is all rounding error.
    private const double Negligible = 1e-4;

    /// <summary>Whether the order of the sums can explain the difference.</summary>
    public bool Ok => LargestDifference <= Math.Max(GrossShare * LargestValue, Negligible);

    public static RunResult Of(double[] expected, double[]? actual, string model, string output) => new(
        actual?.Length != expected.Length
            ? double.PositiveInfinity
            : expected.Zip(actual, Distance).DefaultIfEmpty().Max(),
        expected.Where(double.IsFinite).Select(Math.Abs).DefaultIfEmpty().Max(),
        model,
        output);

    /// <summary>The one with the largest difference, among those that fail if any does.</summary>
    public static RunResult? Worst(IEnumerable<RunResult> results) =>
        results.MaxBy(result => (!result.Ok, result.LargestDifference));

    private static double Distance(double a, double b) =>
        a.Equals(b) ? 0 : double.IsNaN(a - b) ? double.PositiveInfinity : Math.Abs(a - b);
}
