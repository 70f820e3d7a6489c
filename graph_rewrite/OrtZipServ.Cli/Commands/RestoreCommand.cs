using System.CommandLine;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Printing;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Inspection;

namespace OrtZipServ.Cli.Commands;

internal sealed class RestoreCommand : ToolCommand
{
    private readonly Argument<string> _input = new("COMPRESSED") { Description = "A compressed .onnx file or folder." };
    private readonly Option<string> _output = OutputOptions.Output(required: true);
    private readonly Option<bool> _force = OutputOptions.Force();

    public RestoreCommand()
        : base(
            "restore",
            "Turn a compressed model back into a standard ONNX model.",
            "ortzip restore llama-zip -o llama-restored",
            "ortzip restore small.onnx -o model.onnx --force")
    {
        Add(_input);
        Add(_output);
        Add(_force);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        string output = arguments.GetRequiredValue(_output);
        var options = new RestoreOptions { Overwrite = arguments.GetValue(_force) };
        RestoreReport report = ProgressBar.Show(progress =>
            ModelRestorer.Restore(arguments.GetRequiredValue(_input), output, options, progress, cancellation));
        Warnings.Print(report.Warnings);
        if (WantsJson(arguments))
        {
            JsonOutput.Print(report);
            return ExitCode.Success;
        }

        Console.WriteLine(
            $"Restored {Wording.Count(report.RestoredTensors, "tensor")} to {Wording.Printable(output)}: "
            + $"{Wording.Size(report.InputBytes)} -> {Wording.Size(report.OutputBytes)}.");
        if (report.Widened)
        {
            Console.WriteLine("It was compressed with --target cpu, so this is the graph widened to FP32.");
        }

        if (report.Lossy)
        {
            Console.WriteLine(
                "It was compressed with --round-to-bf16, which is lossy, so these are the rounded weights.");
        }

        return ExitCode.Success;
    }
}
