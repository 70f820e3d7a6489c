using OrtZipServ.Rewrite.Inspection;
using Spectre.Console;

namespace OrtZipServ.Cli.Frame;

/// <summary>Text for people. A stream that is piped gets no colour, no progress and no wrapped lines.</summary>
internal static class Terminal
{
    private const int PipedWidth = 4096;

    /// <summary>Results.</summary>
    public static IAnsiConsole Out { get; } = Create(Console.Out, Console.IsOutputRedirected);

    /// <summary>Progress and remarks.</summary>
    public static IAnsiConsole Error { get; } = Create(Console.Error, Console.IsErrorRedirected);

    /// <summary>Runs <paramref name="work"/>, which reports a label and a fraction, under a progress bar.</summary>
    public static T WithProgress<T>(Func<Action<string, double>, T> work)
    {
        if (Console.IsOutputRedirected || !Error.Profile.Capabilities.Interactive)
        {
            return work((_, _) => { });
        }

        return Error.Progress()
            .AutoClear(true)
            .Columns(new ProgressBarColumn(), new PercentageColumn(), new TaskDescriptionColumn())
            .Start(context =>
            {
                ProgressTask task = context.AddTask("Starting", maxValue: 1);
                return work((label, fraction) => (task.Description, task.Value) = (Escape(label), fraction));
            });
    }

    /// <summary>Makes <paramref name="text"/> safe inside Spectre.Console markup, table cells included.</summary>
    public static string Escape(string text) => Markup.Escape(Wording.Printable(text));

    private static IAnsiConsole Create(TextWriter writer, bool piped)
    {
        IAnsiConsole console = AnsiConsole.Create(new AnsiConsoleSettings
        {
            Out = new AnsiConsoleOutput(writer),
            Ansi = piped ? AnsiSupport.No : AnsiSupport.Detect,
            ColorSystem = piped ? ColorSystemSupport.NoColors : ColorSystemSupport.Detect,
            Interactive = piped ? InteractionSupport.No : InteractionSupport.Detect,

            // The default enrichers turn colour back on when they find a CI service's variables.
            Enrichment = new ProfileEnrichment { UseDefaultEnrichers = false },
        });
        if (piped)
        {
            console.Profile.Width = PipedWidth;
        }

        return console;
    }
}
