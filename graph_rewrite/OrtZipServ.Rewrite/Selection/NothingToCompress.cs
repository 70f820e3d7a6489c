namespace OrtZipServ.Rewrite.Selection;

/// <summary>Says why no tensor of a model was chosen, and what to do about it.</summary>
internal static class NothingToCompress
{
    private const int MostReasons = 4;

    public static ModelException Explain(string path, IEnumerable<SkippedTensor> leftAlone)
    {
        // The reasons that hold back most bytes come first.
        SkippedTensor[][] groups =
        [
            .. leftAlone.Where(tensor => tensor.Shape.Count > 1).GroupBy(tensor => tensor.Detail)
                .OrderByDescending(group => group.Sum(tensor => tensor.Bytes)).Select(group => group.ToArray()),
        ];
        string causes = groups.Length == 0
            ? "it holds no weight matrix"
            : string.Join("; ", groups.Take(MostReasons).Select(Describe));
        string cure = groups.Select(group => Cure(group[0])).FirstOrDefault(text => text is not null)
            ?? "Use the model as it is.";
        return new ModelException($"Nothing in '{path}' can be compressed: {causes}. {cure}");
    }

    private static string Describe(SkippedTensor[] group) =>
        $"'{group[0].Name}' {group[0].Detail}{(group.Length > 1 ? $" (and {group.Length - 1} more)" : "")}";

    private static string? Cure(SkippedTensor tensor) => tensor.Reason switch
    {
        SkipReason.Inexact when tensor.Detail == SkipDetails.TrainedInFloat16 =>
            "The model was trained in FP16, or published in it, and BF16 has three bits fewer. "
            + (tensor.Type == "float16" ? "Use it as it is" : "Export it as FP16, which halves it and loses nothing")
            + ", or pass --round-to-bf16, which is lossy.",
        SkipReason.Inexact =>
            "Export it from a BF16 checkpoint if it has one, or pass --round-to-bf16, which is lossy.",
        SkipReason.Quantized => "Compress the unquantised export instead.",
        SkipReason.Overridable => "Export it with keep_initializers_as_inputs=False.",
        SkipReason.Excluded => "Change --include or --exclude.",
        SkipReason.UnsupportedUse => "Compress an export whose weights feed plain MatMul, Gemm or Gather nodes.",
        _ => null,
    };
}
