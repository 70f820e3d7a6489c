namespace OrtZipServ.Cli.Frame;

/// <summary>What the process returns.</summary>
internal enum ExitCode
{
    Success = 0,

    /// <summary>The work could not be done, or a check found a difference.</summary>
    Failure = 1,

    /// <summary>The command line is wrong.</summary>
    Usage = 2,

    /// <summary>Ctrl-C or a termination signal: 128 plus SIGINT, as in shells.</summary>
    Interrupted = 130,
}
