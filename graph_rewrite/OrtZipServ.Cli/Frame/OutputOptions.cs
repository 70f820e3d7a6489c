using System.CommandLine;

namespace OrtZipServ.Cli.Frame;

/// <summary>The options of the commands that write a model.</summary>
internal static class OutputOptions
{
    public static Option<string> Output(bool required = false) => new("--output", "-o")
    {
        Description = "A folder, or a name that ends in .onnx, for that file and a .data file beside it.",
        Required = required,
    };

    public static Option<bool> Force() => new("--force") { Description = "Replace the output if it exists." };
}
