using System.CommandLine;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.GenAI;
using OrtZipServ.Rewrite.Inspection;

namespace OrtZipServ.Cli.Commands;

internal sealed class SetRuntimeCommand : ToolCommand
{
    private readonly Argument<string> _folder = new("FOLDER") { Description = "A compressed GenAI folder." };

    private readonly Argument<string?> _runtime = new("RUNTIME")
    {
        Description = $"One of {string.Join(", ", NativeLibraryFile.Runtimes)}. The default is this machine's.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    public SetRuntimeCommand()
        : base(
            "set-runtime",
            "Give a compressed GenAI folder the native library for another platform.",
            "ortzip set-runtime llama-zip win-x64",
            "ortzip set-runtime llama-zip")
    {
        Add(_folder);
        Add(_runtime);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        string library = GenAIFolder.SetRuntime(arguments.GetRequiredValue(_folder), arguments.GetValue(_runtime));
        if (WantsJson(arguments))
        {
            JsonOutput.Print(new { Library = library });
        }
        else
        {
            Console.WriteLine($"{GenAIConfig.FileName} now loads {Wording.Printable(library)}.");
        }

        return ExitCode.Success;
    }
}
