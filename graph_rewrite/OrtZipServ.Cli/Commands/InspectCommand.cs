using System.CommandLine;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Inspection;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Cli.Commands;

internal sealed class InspectCommand : ToolCommand
{
    private readonly Argument<string> _model = new("MODEL")
    {
        Description = "An .onnx file or a model folder, compressed or not.",
    };

    private readonly Option<string> _html = new("--html")
    {
        Description = "Also write one self-contained page with the plots.",
        HelpName = "file",
    };

    private readonly Option<bool> _force = OutputOptions.Force();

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
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        string? html = arguments.GetValue(_html);
        InspectionReport report = FileErrors.Explained(() =>
        {
            using var models = ModelSet.Open(arguments.GetRequiredValue(_model));
            PageFile? page = html is null ? null : new PageFile(html, models, arguments.GetValue(_force));
            InspectionReport found =
                ProgressBar.Show(progress => InspectionReport.Of(models, new WorkMeter(progress, cancellation)));
            page?.Write(HtmlReport.Render(found));
            return found;
        });

        if (WantsJson(arguments))
        {
            JsonOutput.Print(report);
            return ExitCode.Success;
        }

        TerminalReport.Print(report);
        if (html is not null)
        {
            Console.WriteLine($"Wrote {Terminal.Printable(html)}.");
        }

        return ExitCode.Success;
    }
}
