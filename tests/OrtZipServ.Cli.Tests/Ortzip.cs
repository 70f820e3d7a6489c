using System.Diagnostics;
using System.Text;
using System.Text.Json;

namespace OrtZipServ.Cli.Tests;

/// <summary>Runs the built command in a process of its own, with both streams piped.</summary>
internal static class Ortzip
{
    public static Outcome Run(params string[] arguments) => Run(StartInfo(arguments));

    public static Outcome Run(ProcessStartInfo startInfo)
    {
        using Process process = Process.Start(startInfo)!;
        return Finish(process);
    }

    /// <summary>For tests that set the environment or the working directory, or signal the process.</summary>
    public static ProcessStartInfo StartInfo(params string[] arguments) =>
        new("dotnet", [Path.Combine(AppContext.BaseDirectory, "ortzip.dll"), .. arguments])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            StandardOutputEncoding = Encoding.UTF8,
            StandardErrorEncoding = Encoding.UTF8,
        };

    public static Outcome Finish(Process process)
    {
        Task<string> error = process.StandardError.ReadToEndAsync();
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        return new Outcome(process.ExitCode, output, error.GetAwaiter().GetResult());
    }
}

/// <summary>What a run of the command left behind.</summary>
internal sealed record Outcome(int ExitCode, string Output, string Error)
{
    /// <summary>Standard output, which must be one JSON value.</summary>
    public JsonElement Json => JsonSerializer.Deserialize<JsonElement>(Output);

    public Outcome AssertSucceeded()
    {
        Assert.True(ExitCode == 0, $"Exit code {ExitCode}: {Error}{Output}");
        return this;
    }

    /// <summary>Asserts the exit code, and that stderr is one line that holds <paramref name="cause"/>.</summary>
    public Outcome AssertFailed(string cause, int exitCode = 1)
    {
        string line = Assert.Single(Error.Split('\n', StringSplitOptions.RemoveEmptyEntries));
        Assert.Contains(cause, line, StringComparison.Ordinal);
        Assert.Equal(exitCode, ExitCode);
        return this;
    }
}
