namespace OrtZipServ.Rewrite.Inspection;

/// <summary>The words and figures that the terminal and the page share. None of it is markup.</summary>
internal static class ReportText
{
    /// <summary>The figures of each matrix, after its histogram. The widths make a row fit 80 columns.</summary>
    public static readonly (string Title, int Width, Func<ExponentAnalysis, string> Cell)[] Columns =
    [
        ("entropy", 8, exponents => $"{exponents.EntropyBits:F2}"),
        ("top-3", 7, exponents => Percent(exponents.Top3Coverage)),
        ("top-7", 7, exponents => Percent(exponents.Top7Coverage)),
        ("contig", 7, exponents => exponents.Top7Contiguous ? "yes" : "no"),
        ("2-bit", 6, exponents => $"{exponents.BitsPerWeight.TwoBitCodes:F2}"),
        ("3-bit", 6, exponents => $"{exponents.BitsPerWeight.ThreeBitCodes:F2}"),
        ("4-bit", 6, exponents => $"{exponents.BitsPerWeight.FourBitCodes:F2}"),
        ("bound", 6, exponents => $"{exponents.BitsPerWeight.EntropyBound:F2}"),
    ];

    public static string Percent(double share) => $"{100 * share:F1}%";

    /// <summary>The matrices that have an analysis, each with a line that names it.</summary>
    public static (string Label, InspectedTensor Tensor, ExponentAnalysis Exponents)[] Matrices(InspectionReport report)
    {
        bool severalFiles = report.Tensors.DistinctBy(tensor => tensor.Model).Count() > 1;
        string Label(InspectedTensor tensor) => Wording.Printable(
            $"{(severalFiles ? $"{tensor.Model}: " : "")}{tensor.Name} [{string.Join(", ", tensor.Shape)}]"
            + (tensor.State == TensorState.LeftAlone ? " (left alone)"
                : tensor.SharedWith is null ? "" : " (shares a blob)"));
        return [.. report.Tensors.Where(tensor => tensor.Exponents is not null)
            .Select(tensor => (Label(tensor), tensor, tensor.Exponents!))];
    }

    public static IEnumerable<string> LeftAlone(InspectionReport report) => report.Tensors
        .Where(tensor => tensor.State == TensorState.LeftAlone)
        .GroupBy(tensor => tensor.Detail)
        .Select(group => Wording.Printable(
            $"because it {group.Key}: {Wording.Count(group.Count(), "tensor")}, "
            + Wording.Size(group.Sum(tensor => tensor.Bytes))));

    public static IEnumerable<(string Label, string Text)> Summary(InspectionReport report)
    {
        InspectionTotal total = report.Total;
        if (total.Exponents is { } all)
        {
            BitsPerWeight bits = all.BitsPerWeight;
            string noun = total.Matrices == 1 ? "matrix" : "matrices";
            yield return ("Weights", $"{all.Weights:N0} in {total.Matrices:N0} {noun}");
            yield return ("Entropy", $"{all.EntropyBits:F2} of the exponent's 8 bits");
            yield return ("Coverage", $"top 3 {Percent(all.Top3Coverage)}, top 7 {Percent(all.Top7Coverage)}, "
                + $"each matrix's own window {Percent(total.OwnWindowCoverage ?? 0)}");
            yield return ("Top 7", $"{(all.Top7Contiguous ? "" : "not ")}contiguous overall; "
                + $"contiguous in {total.ContiguousMatrices:N0} of {total.Matrices:N0}");
            yield return ("Bits a weight", $"2-bit codes {bits.TwoBitCodes:F2}, 3-bit {bits.ThreeBitCodes:F2}, "
                + $"4-bit {bits.FourBitCodes:F2}; entropy bound {bits.EntropyBound:F2}");
        }

        if (total.BlobBitsPerWeight is not { } blobBits)
        {
            yield return ("Memory", report.Tensors.Any(tensor => tensor.Reason == SkipReason.Inexact)
                ? "nothing to save losslessly; --round-to-bf16 would compress, lossily"
                : "nothing to save: no tensor can be compressed");
            yield break;
        }

        string about = report.Compressed ? "" : "about ";
        yield return ("As blobs", $"{about}{blobBits:F2} bits a weight, everything counted");
        yield return ("Memory", $"{Wording.Size(total.Bytes)} -> {Wording.Size(total.CompressedBytes)}: "
            + $"{(report.Compressed ? "saved" : "would save")} {about}{Wording.Size(total.SavedBytes)} "
            + $"({Percent((double)total.SavedBytes / total.Bytes)})");
        yield return ("KV cache", report.KvCache is { } cache
            ? $"room for {about}{cache.Tokens:N0} more tokens, at {Wording.Size(cache.BytesPerToken)} each"
            : "the graph takes none, or its size is not known");
    }
}
