using System.CommandLine;
using System.Text.Json;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Measuring.Models;

namespace OrtZipServ.Cli.Commands;

/// <summary>The child process of <c>bench</c> and <c>demo</c>. It is no part of the command's interface.</summary>
internal sealed class TrialCommand : ToolCommand
{
    public TrialCommand()
        : base(Trial.CommandName, "Measure one model.") => Hidden = true;

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        Trial trial = JsonSerializer.Deserialize<Trial>(Console.In.ReadToEnd())!;
        Console.WriteLine(JsonSerializer.Serialize(trial.Run(cancellation)));
        return ExitCode.Success;
    }
}
