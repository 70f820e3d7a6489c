using System.Diagnostics;
using OrtZipServ.Cli.Tests;

namespace OrtZipServ.Provider.Tests;

internal static class Programs
{
    /// <summary>Runs another project's program, which must succeed, and returns what it printed.</summary>
    public static string Run(string project, params string[] arguments)
    {
        string configuration = new DirectoryInfo(AppContext.BaseDirectory).Name;
        ProcessStartInfo start = Ortzip.StartInfo(arguments);
        start.ArgumentList[0] =
            Path.Combine(Repository.Root, "artifacts", "bin", project, configuration, $"{project}.dll");
        return Ortzip.Run(start).AssertSucceeded().Output.ReplaceLineEndings("\n");
    }
}
