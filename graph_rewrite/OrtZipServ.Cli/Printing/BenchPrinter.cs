using OrtZipServ.Cli.Frame;
using OrtZipServ.Generation;
using OrtZipServ.Measuring;
using OrtZipServ.Measuring.Layers;
using OrtZipServ.Measuring.Models;
using OrtZipServ.Rewrite.Inspection;
using Spectre.Console;

namespace OrtZipServ.Cli.Printing;

/// <summary>The speed-ups of all layers at one token count.</summary>
internal sealed record SpeedupSummary(int Tokens, double GeometricMean, double Min, double Max)
{
    public static SpeedupSummary[] Of(IEnumerable<LayerResult> results) =>
    [
        .. results.GroupBy(result => result.Tokens, result => result.Speedup).Select(group =>
            new SpeedupSummary(group.Key, Math.Exp(group.Average(Math.Log)), group.Min(), group.Max())),
    ];
}

/// <summary>Measurements as tables for people.</summary>
internal static class BenchPrinter
{
    public static void Print(Machine machine)
    {
        Terminal.Out.WriteLine(
            $"{(machine.Device == Device.Cuda ? "CUDA device 0, host " : "")}{machine.Processor}, " +
            $"{machine.Threads} threads, ONNX Runtime {machine.OnnxRuntime}");
        if (machine.ReadBytesPerSecond is { } bandwidth)
        {
            Terminal.Out.WriteLine(
                $"Last-level cache {Wording.Size(machine.LastLevelCacheBytes)}, " +
                $"measured read bandwidth {bandwidth / 1e9:F1} GB/s");
        }
    }

    public static void Print(IReadOnlyList<LayerResult> results, string peer)
    {
        string experts = results.Any(result => result.Layer == ExpertLayer.Name) ? " or layer of experts" : "";
        Terminal.Out.WriteLine($"Peer: {peer}. Times are for one matrix{experts}: median (least-most).");
        foreach (IGrouping<string, LayerResult> family in results.GroupBy(result => result.Family))
        {
            Table table = CreateTable(family.Key, "Tokens", "Ours, ms", "Peer, ms", "Speed-up", "Bandwidth");
            foreach (LayerResult result in family)
            {
                table.AddRow(
                    $"{result.Layer} {result.Rows}x{result.Depth}",
                    $"{result.Tokens}",
                    result.OursMilliseconds.Describe(Digits(result.OursMilliseconds.Median)),
                    result.PeerMilliseconds.Describe(Digits(result.PeerMilliseconds.Median)),
                    $"{result.Speedup:F2}x",
                    result.BandwidthShare is { } share ? $"{share * 100:F0}%" : "");
            }

            Terminal.Out.Write(table);
        }

        Table summary = CreateTable("Tokens", "Speed-up, geometric mean", "Least", "Most");
        foreach (SpeedupSummary row in SpeedupSummary.Of(results))
        {
            summary.AddRow($"{row.Tokens}", $"{row.GeometricMean:F2}x", $"{row.Min:F2}x", $"{row.Max:F2}x");
        }

        Terminal.Out.Write(summary);
    }

    public static void Print(ModelBenchmark benchmark, string? note)
    {
        (ModelCosts before, ModelCosts after) = (benchmark.Original, benchmark.Compressed);
        Table table = CreateTable("", "Original", "Compressed", "Ratio");

        void AddSizes(string name, long original, long compressed) =>
            table.AddRow(
                name, Wording.Size(original), Wording.Size(compressed), $"{(double)compressed / original:F2}x");

        void AddSpreads(string name, Spread original, Spread compressed, string format) => table.AddRow(
            name, original.Describe(format), compressed.Describe(format), $"{compressed.Median / original.Median:F2}x");

        AddSizes("Size on disk", before.Bytes, after.Bytes);
        AddSizes("Peak process memory", before.PeakMemoryBytes, after.PeakMemoryBytes);
        AddSpreads("Load, seconds", before.LoadSeconds, after.LoadSeconds, "F2");
        foreach (PhaseResult phase in benchmark.Results)
        {
            string name = phase.Layer == "decode" ? "Decode, tokens/s" : $"Prefill of {phase.Tokens}, tokens/s";
            AddSpreads(name, phase.PeerTokensPerSecond, phase.OursTokensPerSecond, "F1");
        }

        Terminal.Out.Write(table);
        int same = benchmark.OriginalTokens.Zip(benchmark.CompressedTokens).TakeWhile(p => p.First == p.Second).Count();
        Terminal.Out.WriteLine(benchmark.TokensAgree
            ? $"The tokens agree: both models chose the same {same}."
            : $"The tokens differ after the first {same}. The two MatMuls sum in different orders, which can tip a " +
                "near tie; 'ortzip verify' compares the weights.");
        if (note is not null)
        {
            Terminal.Out.WriteLine(note);
        }
    }

    private static string Digits(double value) => value switch { < 1 => "F3", < 10 => "F2", < 100 => "F1", _ => "F0" };

    private static Table CreateTable(string first, params string[] others) => new Table()
        .Border(TableBorder.Simple)
        .AddColumn(first)
        .AddColumns([.. others.Select(title => new TableColumn(title).RightAligned())]);
}
