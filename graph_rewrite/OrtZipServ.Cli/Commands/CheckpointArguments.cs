using System.CommandLine;
using OrtZipServ.Checkpoints;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Printing;

namespace OrtZipServ.Cli.Commands;

/// <summary>What the commands that take a checkpoint in place of an ONNX model have in common.</summary>
internal sealed class CheckpointArguments
{
    public const string Forms = "a checkpoint's folder, its name on the Hub as OWNER/NAME, or an ONNX file or folder";

    private readonly Option<string> _revision = new("--revision")
    {
        Description = "The branch, tag or commit of a model on the Hub. [default: main]",
    };

    private readonly Option[] _options;

    /// <param name="command">Gets the options.</param>
    /// <param name="others">Options of its own that apply only to checkpoints.</param>
    public CheckpointArguments(Command command, params Option[] others)
    {
        _options = [_revision, .. others];
        Array.ForEach(_options, command.Add);
    }

    /// <summary>How to get the checkpoint that <paramref name="input"/> names, or null if it names none.</summary>
    public CheckpointOptions? Read(ParseResult arguments, string? input)
    {
        if (input is not null && Checkpoint.IsNamedBy(input))
        {
            return new CheckpointOptions { Revision = arguments.GetValue(_revision), OnWait = Warnings.PrintNote };
        }

        return _options.FirstOrDefault(option => arguments.GetResult(option) is { Implicit: false }) is { } given
            ? throw NotOne(input, given.Name)
            : null;
    }

    /// <summary>The refusal of an option for checkpoints, with another input.</summary>
    public static CommandException NotOne(string? input, string option) => new(
        $"{option} is for checkpoints{(input is null ? "" : $", and '{input}' is not taken as one")}. "
        + (CheckpointFiles.HintFor(input) ?? "Leave it out."),
        ExitCode.Usage);
}
