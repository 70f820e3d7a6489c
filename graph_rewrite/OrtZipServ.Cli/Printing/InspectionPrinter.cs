using OrtZipServ.Cli.Frame;
using OrtZipServ.Rewrite.Inspection;
using Spectre.Console;

namespace OrtZipServ.Cli.Printing;

/// <summary>Prints the matrices first and the totals last, where they stay on the screen.</summary>
internal static class InspectionPrinter
{
    private const int PlottedExponents = 16;
    private const int BarWidth = 50;
    private const string Rising = " ▁▂▃▄▅▆▇█";
    private const string Widening = " ▏▎▍▌▋▊▉";

    public static void Print(InspectionReport report)
    {
        if (report.Total.Exponents is { } all)
        {
            int[] exponents = all.ExponentsToPlot(PlottedExponents);
            PrintMatrices(report, exponents);
            PrintHistogram(all, exponents);
        }

        if (ReportText.LeftAlone(report).ToArray() is { Length: > 0 } reasons)
        {
            Heading("Left alone");
            Array.ForEach(reasons, reason => Console.WriteLine($"  {reason}"));
            Console.WriteLine();
        }

        Heading($"{report.Path} ({(report.Compressed ? "compressed" : "not compressed")})");
        foreach ((string label, string text) in ReportText.Summary(report))
        {
            Console.WriteLine($"  {label,-14} {text}");
        }
    }

    private static void Heading(string text) => Terminal.Out.MarkupLine($"[bold]{Terminal.Escape(text)}[/]");

    private static void PrintMatrices(InspectionReport report, int[] exponents)
    {
        static string Row(string histogram, IEnumerable<string> cells, string saved) =>
            histogram.PadRight(PlottedExponents)
            + string.Concat(ReportText.Columns.Zip(cells, (column, cell) => cell.PadLeft(column.Width)))
            + saved.PadLeft(10);

        var matrices = ReportText.Matrices(report);
        string header =
            Row($"{exponents[0]} to {exponents[^1]}", ReportText.Columns.Select(column => column.Title), "saved");

        // A name that would wrap gets a line of its own.
        bool beside = header.Length + 2 + matrices.Max(matrix => matrix.Label.Length) <= Terminal.Out.Profile.Width;
        Heading(beside ? $"{header}  tensor" : header);
        foreach ((string label, InspectedTensor tensor, ExponentAnalysis analysis) in matrices)
        {
            double peak = analysis.Histogram.Max();
            string histogram = string.Concat(
                exponents.Select(
                    exponent => Rising[(int)Math.Round(analysis.Histogram[exponent] / peak * (Rising.Length - 1))]));
            string row = Row(histogram, ReportText.Columns.Select(column => column.Cell(analysis)), Wording.Size(
                tensor.SavedBytes));
            Console.WriteLine(beside ? $"{row}  {label}" : $"{label}{Environment.NewLine}{row}");
        }

        Console.WriteLine();
    }

    private static void PrintHistogram(ExponentAnalysis all, int[] exponents)
    {
        double peak = all.Histogram.Max();
        void Bar(string label, long count, bool inWindow)
        {
            (int whole, int part) =
                Math.DivRem((int)Math.Round(count / peak * BarWidth * Widening.Length), Widening.Length);
            string bar = (new string('█', Math.Min(whole, BarWidth)) + Widening[part]).TrimEnd();
            (char mark, string colour) = inWindow ? ('*', "blue") : (' ', "grey");
            string share = ReportText.Percent((double)count / all.Weights);
            Terminal.Out.MarkupLine($"  {label,5}{mark}{share,7} [{colour}]{bar}[/]");
        }

        Heading("Exponents of all matrices (* the best window of 7)");
        Bar("lower", all.Histogram.Take(exponents[0]).Sum(), inWindow: false);
        Array.ForEach(exponents, exponent => Bar($"{exponent}", all.Histogram[exponent], all.InWindow(exponent)));
        Bar("upper", all.Histogram.Skip(exponents[^1] + 1).Sum(), inWindow: false);
        Console.WriteLine();
    }
}
