using System.CommandLine;
using OrtZipServ.Checkpoints;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Printing;
using OrtZipServ.Generation;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Inspection;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Cli.Commands;

internal sealed class InspectCommand : ToolCommand
{
    private readonly Argument<string> _model = new("MODEL")
    {
        Description = $"The model: {CheckpointArguments.Forms}, compressed or not.",
    };

    private readonly Option<string> _html = new("--html")
    {
        Description = "Also write one self-contained page with the plots.",
        HelpName = "file",
    };

    private readonly Option<bool> _force = OutputOptions.Force();
    private readonly CheckpointArguments _checkpoint;

    public InspectCommand()
        : base(
            "inspect",
            "Show how a model's exponents are spread, and what compression saves.",
            "ortzip inspect llama-fp32",
            "ortzip inspect llama-zip --html report.html",
            "ortzip inspect model.onnx --json")
    {
        Add(_model);
        Add(_html);
        Add(_force);
        _checkpoint = new CheckpointArguments(this);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        string? html = arguments.GetValue(_html);
        string input = arguments.GetRequiredValue(_model);

        // The BF16 graph holds a checkpoint's tensors as they are stored, so its sizes are the ones that users know.
        CheckpointOptions? checkpoint = _checkpoint.Read(arguments, input)?.With(CheckpointTarget.Cuda);
        InspectionReport report = FileErrors.Explained(() =>
        {
            using ModelSet models = checkpoint is null
                ? ModelSet.Open(input)
                : ProgressBar.Show(progress => Checkpoint.OpenModels(input, checkpoint, null, progress, cancellation));
            PageFile? page = html is null ? null : new PageFile(html, models, arguments.GetValue(_force));
            InspectionReport found = ProgressBar.Show(
                progress => InspectionReport.Of(models, ConfiguredHeads, new WorkMeter(progress, cancellation)));
            page?.Write(HtmlReport.Render(found));
            return found;
        });

        if (WantsJson(arguments))
        {
            JsonOutput.Print(report);
            return ExitCode.Success;
        }

        InspectionPrinter.Print(report);
        if (html is not null)
        {
            Console.WriteLine($"Wrote {Wording.Printable(html)}.");
        }

        return ExitCode.Success;
    }

    private static (int?, int?) ConfiguredHeads(string model)
    {
        var config = ModelConfig.Read(ModelFiles.Locate(model));
        return (config.KeyValueHeads, config.HeadSize);
    }
}
