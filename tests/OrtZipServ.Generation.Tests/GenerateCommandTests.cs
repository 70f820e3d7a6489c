using System.Text;
using System.Text.Json;
using OrtZipServ.Cli.Tests;
using OrtZipServ.Measuring.Synthetic;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Generation.Tests;

public sealed class GenerateCommandTests : IDisposable
{
    private readonly TinyLlama _tiny = new TinyLlama(settings: "\"context_length\": 32,").WithTokenizer();

    [Fact]
    public void Json_HoldsTheIdsAndTheTextThatStreams()
    {
        int[] prompt = [.. "@é!"u8];
        int[] expected = _tiny.Continue(prompt, 28);

        JsonElement json = Generate("--prompt", "@é!", "--json").AssertSucceeded().Json;
        Outcome streamed = Generate("--prompt", "@é!").AssertSucceeded();

        Assert.Equal(prompt, RealExportTests.Ids(json, "prompt_ids"));
        Assert.Equal(expected, RealExportTests.Ids(json, "token_ids"));
        Assert.Equal("context_limit", json.At("finish_reason").AsString());
        Assert.True(json.At("decode_tokens_per_second").GetDouble() > 0);
        Assert.Equal(
            Encoding.UTF8.GetString([.. expected.Where(id => id < 256).Select(id => (byte)id)]), streamed.Output);
        Assert.Equal(streamed.Output, json.At("text").AsString());
        Assert.Contains("context limit of 32", streamed.Error);
        Assert.Contains("tokens/s", streamed.Error);
    }

    [Fact]
    public void SeveralPrompts_GiveACompletionEach()
    {
        JsonElement json = Generate("--prompt", "a", "--prompt", "bcd", "--max-tokens", "5", "--json")
            .AssertSucceeded().Json;

        Assert.Equal(
            [_tiny.Continue([.. "a"u8], 5), _tiny.Continue([.. "bcd"u8], 5)],
            json.At("completions").Items().Select(completion => RealExportTests.Ids(completion, "token_ids")));
    }

    [Fact]
    public void PluginProvider_GivesTheSameTokens_OnTheCpuOnly()
    {
        string[] arguments = ["--prompt", "a", "--max-tokens", "5", "--plugin-provider"];

        JsonElement json = Generate([.. arguments, "--json"]).AssertSucceeded().Json;

        Assert.Equal(_tiny.Continue([.. "a"u8], 5), RealExportTests.Ids(json, "token_ids"));
        Generate([.. arguments, "--device", "cuda"]).AssertFailed("only on the CPU", exitCode: 2);
    }

    [Theory]
    [InlineData("--max-tokens", "0", "1 or more", 2)]
    [InlineData("--top-p", "1.5", "from 0 to 1", 2)]
    [InlineData("--device", "tpu", "cpu, cuda", 2)]
    [InlineData("--device", "cuda", "OrtZipGpu", 1)]
    public void ABadOption_IsExplained(string option, string value, string cause, int exitCode) =>
        Generate("--prompt", "a", option, value).AssertFailed(cause, exitCode);

    [Fact]
    public void AGitLfsPointer_IsExplained()
    {
        File.WriteAllText(Path.Combine(_tiny.Folder, "model.onnx"), "version https://git-lfs.github.com/spec/v1\n");

        Generate("--prompt", "a").AssertFailed("LFS");
    }

    [Fact]
    public void ABFloat16Graph_GetsTheCure()
    {
        using var folder = new TemporaryFolder();
        SyntheticLlama.Write(
            new LlamaShape("tiny", 1, 64, 64, 2, 1, 32, 64), folder.Root, new(ElementType.Bfloat16, Context: 64), _ =>
                { });

        Ortzip.Run("generate", folder.Root, "--prompt", "a").AssertFailed("--target cpu");
    }

    public void Dispose() => _tiny.Dispose();

    private Outcome Generate(params string[] arguments) =>
        Ortzip.Run(["generate", _tiny.Folder, "--threads", "1", .. arguments]);
}
