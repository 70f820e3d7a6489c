using System.CommandLine;

namespace OrtZipServ.Cli.Frame;

/// <summary>A subcommand of <c>ortzip</c>: it has <c>--json</c> and examples, and fails by throwing.</summary>
internal abstract class ToolCommand : Command
{
    private readonly Option<bool> _json = new("--json") { Description = "Print one JSON object instead of text." };

    protected ToolCommand(string name, string description, params string[] examples)
        : base(name, description)
    {
        Examples = examples;
        Add(_json);
    }

    /// <summary>Whole command lines, shown under the help.</summary>
    public IReadOnlyList<string> Examples { get; }

    public bool WantsJson(ParseResult arguments) => arguments.GetValue(_json);

    /// <summary>Called at Ctrl-C, on another thread. True if the command deals with it and goes on.</summary>
    public virtual bool HandleInterrupt() => false;

    /// <summary>Does the work. The token is cancelled by Ctrl-C.</summary>
    public abstract ExitCode Run(ParseResult arguments, CancellationToken cancellation);
}
