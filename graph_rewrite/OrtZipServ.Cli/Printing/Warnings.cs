using OrtZipServ.Cli.Frame;
using Spectre.Console;

namespace OrtZipServ.Cli.Printing;

internal static class Warnings
{
    /// <summary>Prints a report's warnings on stderr, where they are seen even when stdout is JSON.</summary>
    public static void Print(IEnumerable<string> warnings)
    {
        foreach (string warning in warnings)
        {
            Terminal.Error.MarkupLine($"[yellow]Warning:[/] {Terminal.Escape(warning)}");
        }
    }

    /// <summary>Prints a remark on stderr, if there is one.</summary>
    public static void PrintNote(string? note)
    {
        if (note is not null)
        {
            Terminal.Error.MarkupLine($"[dim]{Terminal.Escape(note)}[/]");
        }
    }
}
