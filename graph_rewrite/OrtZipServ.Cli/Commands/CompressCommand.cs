using System.CommandLine;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Rewrite;
using Spectre.Console;

namespace OrtZipServ.Cli.Commands;

internal sealed class CompressCommand : ToolCommand
{
    private readonly Argument<string> _input = new("INPUT") { Description = "An .onnx file, or a model folder." };
    private readonly Option<string> _output = OutputOptions.Output();
    private readonly Option<bool> _force = OutputOptions.Force();
    private readonly Option<bool> _dryRun =
        new("--dry-run") { Description = "Report what would be done, and write nothing." };

    private readonly Option<string> _target = new("--target")
    {
        Description = "cpu: widen a BF16 or FP16 graph to FP32, so that it runs on the CPU. original: keep its types.",
        DefaultValueFactory = _ => "original",
    };

    private readonly Option<bool> _round = new("--round-to-bf16")
    {
        Description = "Round weights that are not exactly BF16, so that they compress too. This is lossy.",
    };

    private readonly Option<string[]> _include = new("--include")
    {
        Description = "Compress only the weights with this tensor or node name. Takes * and ?, and may be repeated.",
        HelpName = "name",
    };

    private readonly Option<string[]> _exclude = new("--exclude")
    {
        Description = "Leave the weights with this tensor or node name alone. Takes * and ?, and may be repeated.",
        HelpName = "name",
    };

    private readonly Option<string[]> _only = new("--only")
    {
        Description = "Take only this .onnx file of a folder, with the tokenizer and other files. May be repeated.",
        HelpName = "file",
    };

    public CompressCommand()
        : base(
            "compress",
            "Compress a model's weights, losslessly.",
            "ortzip compress llama-fp32 -o llama-zip",
            "ortzip compress llama-bf16 -o llama-zip --target cpu",
            "ortzip compress model.onnx -o small.onnx --exclude lm_head",
            "ortzip compress model.onnx --dry-run --json")
    {
        _target.AcceptOnlyFromAmong("cpu", "original");
        Add(_input);
        Array.ForEach<Option>([_output, _force, _target, _round, _include, _exclude, _only, _dryRun], Add);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        var options = new CompressOptions
        {
            Overwrite = arguments.GetValue(_force),
            DryRun = arguments.GetValue(_dryRun),
            Target = arguments.GetValue(_target) == "cpu" ? CompressionTarget.Cpu : CompressionTarget.Original,
            RoundToBFloat16 = arguments.GetValue(_round),
            Include = arguments.GetValue(_include) ?? [],
            Exclude = arguments.GetValue(_exclude) ?? [],
            Only = arguments.GetValue(_only) ?? [],
        };
        string? output = arguments.GetValue(_output);
        if (output is null && !options.DryRun)
        {
            throw new CommandException("No output is named. Pass -o OUTPUT, or --dry-run.", ExitCode.Usage);
        }

        CompressionReport report = ProgressBar.Show(progress =>
            ModelCompressor.Compress(arguments.GetRequiredValue(_input), output, options, progress, cancellation));
        if (WantsJson(arguments))
        {
            JsonOutput.Print(report);
        }
        else
        {
            Print(report, output);
        }

        Warnings.Print(report.Warnings);
        return ExitCode.Success;
    }

    private static void Print(CompressionReport report, string? output)
    {
        PrintLeftAlone(report);
        long weights = report.Compressed.Where(tensor => tensor.SharedWith is null)
            .Sum(tensor => tensor.Shape.Aggregate((a, b) => a * b));
        double bits = 8.0 * report.Compressed.Sum(tensor => tensor.CompressedBytes) / weights;
        Console.WriteLine(
            $"{(report.DryRun ? "Would compress" : "Compressed")} {Terminal.Count(report.Compressed.Count, "tensor")}, "
            + $"{weights:N0} weights, to {bits:F2} bits a weight.");
        string size = (report.DryRun ? "about " : "") + Terminal.Size(report.OutputBytes);
        string library = report.LibraryBytes > 0
            ? $", plus {Terminal.Size(report.LibraryBytes)} of native library"
            : "";
        Terminal.Out.MarkupLine(
            $"Size: {Terminal.Size(report.InputBytes)} -> [bold]{size}[/] "
            + $"({100.0 * report.OutputBytes / report.InputBytes:F1}%){library}");
        if (report.CopiedBytes > 0)
        {
            Console.WriteLine(
                $"{(report.DryRun ? "Would also copy" : "Also copied")} {Terminal.Size(report.CopiedBytes)} of files "
                + "that no graph reads.");
        }

        if (report.Lossy)
        {
            Terminal.Out.MarkupLine(
                "[yellow]This is lossy:[/] "
                + $"{Terminal.Count(report.Compressed.Count(t => t.RoundingError is not null), "tensor")} "
                + $"rounded to BF16. The largest error is {report.LargestError:G3}.");
        }

        Console.WriteLine(report.DryRun
            ? "Dry run: nothing was written."
            : $"Wrote {Terminal.Printable(output!)}. Every blob was decoded and compared, bit for bit.");
        if (report.NeedsCpuTarget)
        {
            Console.WriteLine(
                "Hint: this graph computes in BF16, which runs only on CUDA. To run it on the CPU, pass --target cpu.");
        }
    }

    private static void PrintLeftAlone(CompressionReport report)
    {
        bool severalFiles =
            report.LeftAlone.Concat<TensorReport>(report.Compressed).DistinctBy(tensor => tensor.Model).Count() > 1;
        foreach (IGrouping<string, SkippedTensor> group in report.LeftAlone.GroupBy(tensor => tensor.Detail))
        {
            Console.WriteLine(Terminal.Printable(
                $"{Terminal.Count(group.Count(), "tensor")} left alone ({Terminal.Size(group.Sum(t => t.Bytes))}). "
                + $"{(group.Count() == 1 ? "It" : "Each")} {group.Key}:"));
            foreach (SkippedTensor tensor in group)
            {
                Console.WriteLine(Terminal.Printable(
                    $"  {(severalFiles ? $"{tensor.Model}: " : "")}{tensor.Name}  {tensor.Type} "
                    + $"[{string.Join(", ", tensor.Shape)}]"));
            }

            Console.WriteLine();
        }
    }
}
