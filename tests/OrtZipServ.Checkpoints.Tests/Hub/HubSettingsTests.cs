using OrtZipServ.Checkpoints.Hub;

namespace OrtZipServ.Checkpoints.Tests.Hub;

public sealed class HubSettingsTests : IDisposable
{
    private readonly TemporaryFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("Qwen/Qwen2.5-0.5B_x", true)]
    [InlineData("gpt2", false)]
    [InlineData("a/b/c", false)]
    [InlineData("./model", false)]
    [InlineData("a/b--c", false)]
    [InlineData("a/b c", false)]
    [InlineData("a/b\n", false)]
    [InlineData("a/é", false)]
    [InlineData("llama/model.onnx", false)]
    public void IsName_TellsNamesFromPaths(string input, bool expected) =>
        Assert.Equal(expected, HubName.IsName(input));

    [Theory]
    [InlineData("XDG_CACHE_HOME=$T", "huggingface/hub")]
    [InlineData("XDG_CACHE_HOME=$T HF_HOME=${T}/home", "home/hub")]
    [InlineData("HF_HOME=$T HF_HUB_CACHE= HUGGINGFACE_HUB_CACHE=$T/old", "old")]
    [InlineData("HF_HUB_CACHE=$T/$UNSET HUGGINGFACE_HUB_CACHE=$T/old", "$UNSET")]
    public void Cache_IsTheFirstThatIsSet(string variables, string expected) =>
        Assert.Equal(_folder[expected], From(variables).Cache);

    [Fact]
    public void Cache_IsByDefaultInTheUsersHome() => Assert.Equal(
        Path.Join(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), ".cache/huggingface/hub"),
        From("").Cache);

    [Theory]
    [InlineData("", "from-file")]
    [InlineData("HUGGING_FACE_HUB_TOKEN=old", "old")]
    [InlineData("HUGGING_FACE_HUB_TOKEN=old HF_TOKEN=new", "new")]
    [InlineData("HF_TOKEN_PATH=$T/absent", null)]
    [InlineData("HF_TOKEN_PATH= HF_HOME=$T", "from-file")]
    public void Token_IsTheFirstThatIsSet(string variables, string? expected)
    {
        File.WriteAllText(_folder["token"], " from-file\n");

        Assert.Equal(expected, From(variables).Token);
    }

    [Theory]
    [InlineData("", false)]
    [InlineData("TRANSFORMERS_OFFLINE=Yes", true)]
    [InlineData("TRANSFORMERS_OFFLINE=1 HF_HUB_OFFLINE=0", false)]
    public void Offline_ReadsAsInPython(string variables, bool expected) =>
        Assert.Equal(expected, From(variables).Offline);

    private HubSettings From(string variables)
    {
        Dictionary<string, string> environment = new()
        {
            ["T"] = _folder.Root,
            ["HF_ENDPOINT"] = "http://127.0.0.1/",
            ["HF_TOKEN_PATH"] = "$T/token",
        };
        foreach (string[] pair in variables.Split(' ').Select(text => text.Split('=')).Where(pair => pair.Length == 2))
        {
            environment[pair[0]] = pair[1];
        }

        return HubSettings.From(environment.GetValueOrDefault);
    }
}
