using System.CommandLine;
using System.CommandLine.Help;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;
using OrtZipServ.Rewrite.Inspection;

namespace OrtZipServ.Cli.Frame;

/// <summary>Runs the command that the arguments name, and turns every failure into one line and an exit code.</summary>
internal static class Launcher
{
    private const string DebugVariable = "ORTZIP_DEBUG";
    private const PosixSignal FileTooLarge = (PosixSignal)25;

    public static int Run(RootCommand root, string[] args)
    {
        Telemetry.TurnOff();
        CultureInfo.DefaultThreadCurrentCulture = CultureInfo.InvariantCulture;
        CultureInfo.DefaultThreadCurrentUICulture = CultureInfo.InvariantCulture;
        Console.OutputEncoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);

        // Without response files, a prompt or a path may start with '@'.
        var configuration = new ParserConfiguration { ResponseFileTokenReplacer = null };
        ParseResult arguments = root.Parse(args.Length == 0 ? ["--help"] : args, configuration);
        var command = arguments.CommandResult.Command as ToolCommand;
        if (arguments.Action is { Terminating: true, ClearsParseErrors: true })
        {
            return ShowHelpOrVersion(arguments, command);
        }

        if (arguments.Errors.Count > 0)
        {
            string help = command is null ? "ortzip --help" : $"ortzip {command.Name} --help";
            return Fail($"{UsageErrors.Describe(arguments)} See '{help}'.", ExitCode.Usage, args.Contains("--json"));
        }

        return command is null ? arguments.Invoke() : Execute(command, arguments);
    }

    private static int ShowHelpOrVersion(ParseResult arguments, ToolCommand? command)
    {
        int exitCode = arguments.Invoke();
        if (arguments.Action is HelpAction)
        {
            IEnumerable<string> examples = command?.Examples
                ?? arguments.CommandResult.Command.Subcommands.OfType<ToolCommand>()
                    .SelectMany(c => c.Examples.Take(1));
            Console.WriteLine("Examples:");
            foreach (string example in examples)
            {
                Console.WriteLine($"  {example}");
            }
        }

        return exitCode;
    }

    private static int Execute(ToolCommand command, ParseResult arguments)
    {
        using var interrupt = new CancellationTokenSource();
        void OnSignal(PosixSignalContext context)
        {
            if (context.Signal == PosixSignal.SIGINT && command.HandleInterrupt())
            {
                context.Cancel = true;
                return;
            }

            // The first signal lets the command clean up; a second one ends the process at once.
            context.Cancel = !interrupt.IsCancellationRequested;
            interrupt.Cancel();
        }

        using var onInterrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, OnSignal);
        using var onTerminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, OnSignal);

        // Left to itself SIGXFSZ kills the process. Ignored, it makes the write that is too large fail.
        using PosixSignalRegistration? onFileTooLarge = OperatingSystem.IsWindows()
            ? null
            : PosixSignalRegistration.Create(FileTooLarge, context => context.Cancel = true);
        bool json = command.WantsJson(arguments);
        try
        {
            return (int)command.Run(arguments, interrupt.Token);
        }
        catch (OutputPipe.ClosedException)
        {
            return (int)ExitCode.Success;
        }
        catch (Exception) when (interrupt.IsCancellationRequested)
        {
            return Fail("Interrupted.", ExitCode.Interrupted, json);
        }
        catch (Exception exception)
        {
            if (Environment.GetEnvironmentVariable(DebugVariable) is { Length: > 0 })
            {
                Console.Error.WriteLine(exception);
            }

            Exception cause = exception is AggregateException many ? many.Flatten().InnerExceptions[0] : exception;
            return Fail(Describe(cause), (cause as CommandException)?.ExitCode ?? ExitCode.Failure, json);
        }
    }

    private static string Describe(Exception exception) => exception switch
    {
        OutOfMemoryException => "Out of memory. Close other programs, or use a machine with more memory.",
        NullReferenceException or IndexOutOfRangeException or InvalidCastException or KeyNotFoundException =>
            $"Internal error: {exception.Message} Please report it, with the output under {DebugVariable}=1.",
        _ => exception.Message,
    };

    private static int Fail(string message, ExitCode exitCode, bool json)
    {
        string line = Wording.Printable(message.ReplaceLineEndings(" ").Trim());
        Console.Error.WriteLine($"ortzip: {line}");
        if (json)
        {
            JsonOutput.Print(new { Error = line });
        }

        return (int)exitCode;
    }
}
