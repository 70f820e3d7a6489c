using OrtZipServ.Cli.Frame;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Inspection;
using Spectre.Console;

namespace OrtZipServ.Cli.Printing;

/// <summary>What <c>compress</c> tells people. Every tensor is listed only in its JSON.</summary>
internal static class CompressionPrinter
{
    public static void Print(CompressionReport report, string? output)
    {
        PrintLeftAlone(report);
        long weights = report.Compressed.Where(tensor => tensor.SharedWith is null)
            .Sum(tensor => tensor.Shape.Aggregate((a, b) => a * b));
        double bits = 8.0 * report.Compressed.Sum(tensor => tensor.CompressedBytes) / weights;
        Console.WriteLine(
            $"{(report.DryRun ? "Would compress" : "Compressed")} {Wording.Count(report.Compressed.Count, "tensor")}, "
            + $"{weights:N0} weights, to {bits:F2} bits a weight.");
        string size = (report.DryRun ? "about " : "") + Wording.Size(report.OutputBytes);
        string library = report.LibraryBytes > 0
            ? $", plus {Wording.Size(report.LibraryBytes)} of native library"
            : "";
        Terminal.Out.MarkupLine(
            $"Size: {Wording.Size(report.InputBytes)} -> [bold]{size}[/] "
            + $"({100.0 * report.OutputBytes / report.InputBytes:F1}%){library}");
        if (report.CopiedBytes > 0)
        {
            Console.WriteLine(
                $"{(report.DryRun ? "Would also copy" : "Also copied")} {Wording.Size(report.CopiedBytes)} of files "
                + "that no graph reads.");
        }

        if (report.Lossy)
        {
            Terminal.Out.MarkupLine(
                "[yellow]This is lossy:[/] "
                + $"{Wording.Count(report.Compressed.Count(t => t.RoundingError is not null), "tensor")} "
                + $"rounded to BF16. The largest error is {report.LargestError:G3}.");
        }

        foreach (string note in report.Notes)
        {
            Console.WriteLine(Wording.Printable(note));
        }

        Console.WriteLine(report.DryRun
            ? "Dry run: nothing was written."
            : $"Wrote {Wording.Printable(output!)}. Every blob was decoded and compared, bit for bit.");
        if (report.NeedsCpuTarget)
        {
            Console.WriteLine(
                "Hint: this graph computes in BF16, which runs only on CUDA. To run it on the CPU, pass --target cpu.");
        }
    }

    /// <summary>A line for each reason, with its largest tensor. Those that hold back most bytes come first.</summary>
    private static void PrintLeftAlone(CompressionReport report)
    {
        bool severalFiles =
            report.LeftAlone.Concat<TensorReport>(report.Compressed).DistinctBy(tensor => tensor.Model).Count() > 1;
        foreach (IGrouping<string, SkippedTensor> group in report.LeftAlone.GroupBy(tensor => tensor.Detail)
            .OrderByDescending(group => group.Sum(tensor => tensor.Bytes)))
        {
            (SkippedTensor largest, int count) = (group.MaxBy(tensor => tensor.Bytes)!, group.Count());
            Console.WriteLine(Wording.Printable(
                $"{Wording.Count(count, "tensor")} left alone ({Wording.Size(group.Sum(tensor => tensor.Bytes))}). "
                + $"{(count == 1 ? "It" : "Each")} {group.Key}: {(severalFiles ? $"{largest.Model}: " : "")}"
                + $"{largest.Name} [{string.Join(", ", largest.Shape)}]{(count > 1 ? $" and {count - 1} more" : "")}"));
        }
    }
}
