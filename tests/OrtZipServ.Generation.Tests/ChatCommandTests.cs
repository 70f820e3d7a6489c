using System.Diagnostics;
using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;
using OrtZipServ.Cli.Tests;

namespace OrtZipServ.Generation.Tests;

public sealed class ChatCommandTests : IDisposable
{
    private const string Source = """
        {% for m in messages %}{{ raise_exception('Not ' ~ m.content) if '!' in m.content and m.role == 'user' }}
        {{- m.role[0] }}:{{ m.content }};{% endfor %}a:
        """;

    private readonly TinyLlama _tiny = new TinyLlama().WithTokenizer();

    public ChatCommandTests() => Write("chat_template.jinja", Source);

    [Fact]
    public void Piped_EachLineIsATurn_AndStdoutHasOnlyTheReplies()
    {
        string first = Reply("s:S;u:é;a:"), second = Reply($"s:S;u:é;a:{first};u:b;a:"), third = Reply("s:S;u:c;a:");

        Outcome outcome = Chat("é\r\n\nb\n/clear\nc\n/exit\nd\n", "--system", "S").AssertSucceeded();

        Assert.Equal($"{first}\n{second}\n{third}\n", outcome.Output);

        // What was read, and what was kept, add up to each prompt: "s:S;u:" outlives /clear.
        int length = Encoding.UTF8.GetByteCount($"s:S;u:é;a:{first};u:b;a:");
        Assert.Equal(
            [11, length, 10],
            Regex.Matches(outcome.Error, @"prompt: (\d+) tokens(?: after (\d+))?").Select(
                line => line.Groups.Values.Skip(1).Sum(group => int.TryParse(group.Value, out int n) ? n : 0)));
        Assert.Contains("4 tokens after 6 cached", outcome.Error);
    }

    [Fact]
    public void Messages_AreAnswered_OrPrintedWithoutTheModel()
    {
        string file = Write("messages.json", """[{ "role": "user", "content": "Hi\n" }]""");
        int[] expected = _tiny.Continue([.. "u:Hi\n;a:"u8], 6);
        int end = expected.Distinct().Last();
        Write("generation_config.json", $$"""{ "eos_token_id": [299, {{end}}], "do_sample": true }""");

        JsonElement turn = Assert.Single(
            Chat("", "--messages", file, "--temperature", "0", "--json").AssertSucceeded().Json.At("turns").Items());
        Write("model.onnx", "not a model");

        Assert.Equal([.. "u:Hi\n;a:"u8], RealExportTests.Ids(turn, "prompt_ids"));
        Assert.Equal("end_token", turn.At("finish_reason").AsString());
        Assert.Equal(expected.TakeWhile(id => id != end), RealExportTests.Ids(turn, "token_ids"));
        Assert.Equal("u:Hi\n;a:", Chat("", "--messages", file, "--print-prompt").AssertSucceeded().Output);
    }

    [Fact]
    public void AFullContext_CutsTheReply_AndThenIsAnError()
    {
        Write("config.json", """{ "max_position_embeddings": 9 }""");

        Outcome outcome = Chat("a\nb\n");

        Assert.Equal((1, Reply("u:a;a:", 3) + "\n"), (outcome.ExitCode, outcome.Output));
        Assert.Contains("the reply is cut short", outcome.Error);
        Assert.Contains("ortzip: The context is full", outcome.Error);
    }

    [Fact]
    public void EachCommand_PointsToTheOther()
    {
        Write("config.json", $$"""{ "eos_token_id": {{_tiny.Continue([.. "a"u8], 1)[0]}} }""");
        Assert.Contains("'ortzip chat'", Ortzip.Run("generate", _tiny.Folder, "--prompt", "a").AssertSucceeded().Error);

        File.Delete(Path.Combine(_tiny.Folder, "chat_template.jinja"));
        Chat("").AssertFailed("'ortzip generate'");
    }

    [Fact]
    public void InvariantGlobalization_IsNamedWhereItWouldChangeTheIds()
    {
        string path = Path.Combine(_tiny.Folder, "tokenizer.json");
        File.WriteAllText(path, """{ "normalizer": { "type": "NFC" }, """ + File.ReadAllText(path)[1..]);
        ProcessStartInfo start = Ortzip.StartInfo("generate", _tiny.Folder, "--prompt", "e\u0301");
        start.Environment["DOTNET_SYSTEM_GLOBALIZATION_INVARIANT"] = "1";

        Ortzip.Run(start).AssertFailed("libicu");
    }

    [SkippableFact]
    public void AClosedPipe_EndsGeneration()
    {
        Skip.If(OperatingSystem.IsWindows());
        using Process process =
            Process.Start(Ortzip.StartInfo("generate", _tiny.Folder, "--prompt", "a", "--max-tokens", "2000"))!;
        process.StandardOutput.Close();

        // The summary would follow the last token.
        Assert.Equal("", process.StandardError.ReadToEnd());
        process.WaitForExit();
        Assert.Equal(0, process.ExitCode);
    }

    [SkippableFact]
    public void InATerminal_LinesAreEdited_AndCtrlCStopsOnlyTheReply()
    {
        Skip.IfNot(OperatingSystem.IsLinux());
        const string Ready = "\e[?2004h";
        using var terminal = new PseudoTerminal("chat", _tiny.Folder, "--threads", "1");
        void AssertSends(string keys, string text)
        {
            terminal.Expect(Ready);
            terminal.Type(keys);
            terminal.Expect($"refuses this conversation: Not {text}\r\n");
        }

        void AssertStops(string keys, string speeds)
        {
            terminal.Expect(Ready);
            terminal.Type(keys);
            terminal.Expect("\e[?2004l");

            // The model has no end token, and soon writes a byte that is no UTF-8.
            terminal.Expect("\uFFFD");
            terminal.Type("\x03");
            terminal.Expect("Stopped.");
            Assert.Matches(speeds, terminal.Expect("tokens/s"));
        }

        AssertSends("b😀x\x7f\x7f!\e[Dé\x01" + "a\r", "abé!");
        AssertSends("dropped\x15\e[A more\r", "abé! more");
        AssertSends("\e[200~one\rtwo!\e[201~\r", @"one\u000atwo!");
        AssertStops("hi\r", "prompt: 7 tokens");
        terminal.Expect(Ready);
        terminal.Type("dropped\x03");
        terminal.Expect(Ready);
        terminal.Type("/clear\r");
        AssertStops("ho\r", "prompt: 4 tokens after 3 cached");
        terminal.Expect(Ready);
        terminal.Type("/exit\r");

        Assert.Equal(0, terminal.WaitForExit());
    }

    public void Dispose() => _tiny.Dispose();

    private string Write(string name, string text)
    {
        File.WriteAllText(Path.Combine(_tiny.Folder, name), text);
        return Path.Combine(_tiny.Folder, name);
    }

    private string Reply(string prompt, int tokens = 6) => Encoding.UTF8.GetString(
        [.. _tiny.Continue([.. Encoding.UTF8.GetBytes(prompt)], tokens).Where(id => id < 256).Select(id => (byte)id)]);

    private Outcome Chat(string input, params string[] arguments)
    {
        ProcessStartInfo start =
            Ortzip.StartInfo(["chat", _tiny.Folder, "--threads", "1", "--max-tokens", "6", .. arguments]);
        start.RedirectStandardInput = true;
        using Process process = Process.Start(start)!;
        process.StandardInput.BaseStream.Write(Encoding.UTF8.GetBytes(input));
        process.StandardInput.Close();
        return Ortzip.Finish(process);
    }
}
