namespace OrtZipServ.Cli.Frame;

/// <summary>Ends a command with one line on stderr. The message names the cause, then the cure.</summary>
internal sealed class CommandException(string message, ExitCode exitCode = ExitCode.Failure) : Exception(message)
{
    public ExitCode ExitCode { get; } = exitCode;
}
