using System.CommandLine;
using OrtZipServ.Checkpoints;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Printing;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Cli.Commands;

internal sealed class CompressCommand : ToolCommand
{
    private readonly Argument<string> _input =
        new("INPUT") { Description = $"The model: {CheckpointArguments.Forms}." };
    private readonly Option<string> _output = OutputOptions.Output();
    private readonly Option<bool> _force = OutputOptions.Force();
    private readonly Option<bool> _dryRun =
        new("--dry-run") { Description = "Report what would be done, and write nothing." };

    private readonly Option<string> _target = new("--target")
    {
        Description = "cpu: an FP32 graph, which a checkpoint gives by default. cuda: a checkpoint's BF16 graph. "
            + "original: an ONNX model's own types, its default.",
    };

    private readonly Option<int?> _context = new Option<int?>("--context")
    {
        Description = "The most tokens that a checkpoint's model will hold. [default: its own limit, up to 131072]",
    }.Within(2);

    private readonly Option<bool> _allLogits = new("--all-logits")
    {
        Description = "Have a checkpoint's model give logits for every position, and not only for the last.",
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

    private readonly CheckpointArguments _checkpoint;

    public CompressCommand()
        : base(
            "compress",
            "Compress a model's weights, losslessly.",
            "ortzip compress Qwen/Qwen3-4B -o qwen",
            "ortzip compress checkpoints/gemma -o gemma-cuda --target cuda",
            "ortzip compress llama-fp32 -o llama-zip",
            "ortzip compress llama-bf16 -o llama-zip --target cpu",
            "ortzip compress model.onnx -o small.onnx --exclude lm_head",
            "ortzip compress model.onnx --dry-run --json")
    {
        _target.AcceptOnlyFromAmong("cpu", "cuda", "original");
        Add(_input);
        Array.ForEach<Option>([_output, _force, _target, _round, _include, _exclude, _only, _dryRun], Add);
        _checkpoint = new CheckpointArguments(this, _context, _allLogits);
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

        CompressionReport report = ProgressBar.Show(progress => Compress(arguments, options, progress, cancellation));
        if (WantsJson(arguments))
        {
            JsonOutput.Print(report);
        }
        else
        {
            CompressionPrinter.Print(report, output);
        }

        Warnings.Print(report.Warnings);
        return ExitCode.Success;
    }

    private CompressionReport Compress(
        ParseResult arguments,
        CompressOptions options,
        IProgress<RewriteProgress> progress,
        CancellationToken cancellation)
    {
        (string input, string? output) = (arguments.GetRequiredValue(_input), arguments.GetValue(_output));
        string? target = arguments.GetValue(_target);
        if (_checkpoint.Read(arguments, input) is { } checkpoint)
        {
            checkpoint = checkpoint.With(
                target == "cuda" ? CheckpointTarget.Cuda : CheckpointTarget.Cpu,
                arguments.GetValue(_context),
                arguments.GetValue(_allLogits));
            return target != "original" && options.Only.Count == 0
                ? CheckpointCompressor.Compress(input, output, checkpoint, options, progress, cancellation)
                : throw new CommandException(
                    $"{(options.Only.Count > 0 ? "--only" : "--target original")} is for ONNX models, and "
                    + $"'{input}' is a checkpoint. Leave it out.",
                    ExitCode.Usage);
        }

        CompressionReport report = target != "cuda"
            ? ModelCompressor.Compress(input, output, options, progress, cancellation)
            : throw CheckpointArguments.NotOne(input, "--target cuda");
        report.Notes = CheckpointFiles.HintFor(input) is { } hint ? [hint] : [];
        return report;
    }
}
