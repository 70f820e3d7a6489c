using OrtZipServ.Cli.Tests;

namespace OrtZipServ.Packaging.Tests;

/// <summary>A new Wine prefix, which leaves the user's own alone.</summary>
public sealed class Wine : IDisposable
{
    private readonly TemporaryFolder _prefix = new();

    // Without the override, a new prefix offers to download Mono and Gecko.
    public Wine() => InPrefix(_prefix.Root, "WINEDLLOVERRIDES=mscoree,mshtml=", "wineboot", "--init").AssertSucceeded();

    public void Dispose()
    {
        InPrefix(_prefix.Root, "wineserver", "--wait");
        _prefix.Dispose();
    }

    /// <summary>
    /// Runs a Windows program, for a limited time: Wine can hang as a process exits. Arguments that are
    /// full paths go to it as Windows paths.
    /// </summary>
    internal Outcome Run(string folder, params string[] command) =>
        InPrefix(folder, ["timeout", "--kill-after=5", "120", "wine", .. command.Select(ForWindows)]);

    private static string ForWindows(string word) => word.StartsWith('/') ? $"Z:{word.Replace('/', '\\')}" : word;

    private Outcome InPrefix(string folder, params string[] command) =>
        Feed.Run(folder, "env", [$"WINEPREFIX={_prefix.Root}", "WINEDEBUG=-all", "LC_ALL=C.UTF-8", .. command]);
}
