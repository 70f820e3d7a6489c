using OrtZipServ.Generation.Chat;

namespace OrtZipServ.Generation.Tests;

public sealed class ChatTemplateTests : IDisposable
{
    private readonly TemporaryFolder _folder = new();

    private ModelFiles Files => new(_folder["model.onnx"], _folder.Root);

    [Fact]
    public void Load_PrefersTheFilesInOrder()
    {
        Assert.Null(ChatTemplate.Load(Files));
        Write("tokenizer_config.json", """{ "chat_template": "config" }""");
        Assert.Equal("config", Render());
        Write("chat_template.json", """{ "chat_template": "json" }""");
        Assert.Equal("json", Render());
        Write("chat_template.jinja", "jinja\r\n");
        Assert.Equal("jinja", Render());
    }

    [Fact]
    public void Load_TakesTheDefaultOfNamedTemplates()
    {
        const string Tools = """{ "name": "tool_use", "template": "tools" }""";
        Write(
            "tokenizer_config.json", $$"""{ "chat_template": [{{Tools}}, { "name": "default", "template": "x" }] }""");
        Assert.Equal("x", Render());

        Write("tokenizer_config.json", $$"""{ "chat_template": [{{Tools}}] }""");
        Assert.Contains("named 'default'", Assert.Throws<InvalidDataException>(() => Render()).Message);
    }

    [Fact]
    public void Render_GivesTheSpecialTokens_AndNeverEvaluatesAMessage()
    {
        Write(
            "chat_template.jinja", "{{ bos_token }}{{ messages[0].content }}{{ eos_token }}{{ pad_token }}{{ tools }}");
        Write("tokenizer_config.json", """{ "bos_token": { "content": "<b>" }, "pad_token": null }""");
        Write("special_tokens_map.json", """{ "eos_token": "<e>" }""");

        Assert.Equal("<b>{{ 7 * 7 }}{% if %}<e>None", Render("{{ 7 * 7 }}{% if %}"));
    }

    [Theory]
    [InlineData("{{ raise_exception('No ' ~ messages[0].role) }}", "refuses this conversation: No user")]
    [InlineData("\n{{ 1 | round }}", "chat_template.jinja' fails at its line 2: the filter 'round' is not supported")]
    [InlineData("{{ prompt }}", "empty prompt")]
    public void Render_ExplainsAFailure(string source, string message)
    {
        Write("chat_template.jinja", source);

        Assert.Contains(message, Assert.Throws<InvalidDataException>(() => Render()).Message);
    }

    [Theory]
    [InlineData("""{ "role": "user", "content": "a" }""", "not a valid JSON array")]
    [InlineData("""[{ "role": "user", "content": "a" }, { "role": "user" }]""", "message 2")]
    [InlineData("""["a"]""", "message 1")]
    [InlineData("""[{ "role": "user", "content": "\ud83d" }]""", "message 1")]
    public void Messages_MustHaveARoleAndAContent(string json, string message)
    {
        Write("messages.json", json);

        Assert.Contains(
            message, Assert.Throws<InvalidDataException>(() => Messages.Read(_folder["messages.json"])).Message);
    }

    public void Dispose() => _folder.Dispose();

    private void Write(string name, string text) => File.WriteAllText(_folder[name], text);

    private string Render(string text = "Hi") => ChatTemplate.Load(Files)!.Render([Messages.Create("user", text)]);
}
