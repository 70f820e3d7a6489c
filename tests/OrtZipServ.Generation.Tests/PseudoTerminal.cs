using System.Diagnostics;
using System.Text;
using OrtZipServ.Cli.Tests;

namespace OrtZipServ.Generation.Tests;

/// <summary>The built command on a real pseudo-terminal, which util-linux's <c>script</c> provides.</summary>
internal sealed class PseudoTerminal : IDisposable
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(60);

    private readonly Process _process;
    private readonly StringBuilder _unread = new();

    public PseudoTerminal(params string[] arguments)
    {
        ProcessStartInfo start = Ortzip.StartInfo(arguments);
        string command = string.Join(' ', start.ArgumentList.Prepend(start.FileName).Select(word => $"'{word}'"));
        start.FileName = "script";
        start.ArgumentList.Clear();

        // Tests that a shell started in the background pass on an ignored SIGINT, which a terminal's user never has.
        command = $"exec env --default-signal=INT {command}";
        Array.ForEach(["--quiet", "--return", "--command", command, "/dev/null"], start.ArgumentList.Add);
        start.RedirectStandardInput = true;
        (start.Environment["TERM"], start.Environment["SHELL"]) = ("xterm", "/bin/sh");
        _process = Process.Start(start)!;
    }

    public void Type(string keys) => _process.StandardInput.Write(keys);

    /// <summary>Waits for <paramref name="text"/>, and gives what was shown before it.</summary>
    public string Expect(string text)
    {
        using var timeout = new CancellationTokenSource(Patience);
        using CancellationTokenRegistration registration = timeout.Token.Register(() => _process.Kill(true));
        char[] buffer = new char[256];
        int at;
        while ((at = _unread.ToString().IndexOf(text, StringComparison.Ordinal)) < 0)
        {
            int count = _process.StandardOutput.Read(buffer);
            Assert.True(count > 0, $"'{text}' never came. The terminal shows: {_unread}");
            _unread.Append(buffer, 0, count);
        }

        string before = _unread.ToString(0, at);
        _unread.Remove(0, at + text.Length);
        return before;
    }

    public int WaitForExit()
    {
        Assert.True(_process.WaitForExit(Patience));
        return _process.ExitCode;
    }

    public void Dispose()
    {
        _process.Kill(entireProcessTree: true);
        _process.Dispose();
    }
}
