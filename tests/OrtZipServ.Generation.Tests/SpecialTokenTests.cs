using System.Text;
using System.Text.Json;
using OrtZipServ.Generation.Tokenization;

namespace OrtZipServ.Generation.Tests;

public sealed class SpecialTokenTests : IDisposable
{
    // As Llama 2 was published: its normaliser would put a space after every special token.
    private const string Llama = """
        {
          "added_tokens": [{ "id": 3, "content": "<s>" }],
          "normalizer": { "type": "Prepend", "prepend": "▁" },
          "post_processor": {
            "type": "TemplateProcessing",
            "single": [{ "SpecialToken": { "id": "<s>" } }, { "Sequence": { "id": "A" } }],
            "special_tokens": { "<s>": { "ids": [3] } }
          },
          "model": { "type": "BPE", "vocab": { "▁": 0, "a": 1, "▁a": 2, "<s>": 3, "</s>": 4 }, "merges": ["▁ a"] }
        }
        """;

    private readonly TemporaryFolder _folder = new();

    [Theory]
    [InlineData("", "a<s>a</s> a", new[] { 2, 3, 1, 4, 2 })]
    [InlineData("\"legacy\": true,", "a<s>a</s> a", new[] { 2, 3, 2, 4, 2 })]
    [InlineData("\"add_prefix_space\": false,", "a<s>a", new[] { 1, 3, 1 })]
    [InlineData(""" "added_tokens_decoder": { "9": { "content": "<e>", "rstrip": true } },""", "<e> a", new[] { 9, 1 })]
    public void Encode_FollowsTheConfiguration(string settings, string text, int[] ids) =>
        Assert.Equal(ids, LoadLlama($$"""{ {{settings}} "tokenizer_class": "LlamaTokenizer" }""").Encode(text));

    [Theory]
    [InlineData("<s> a")]
    [InlineData("a")]
    public void AConversation_HasExactlyOneFirstToken(string text) =>
        Assert.Equal([3, 2], LoadLlama("""{ "tokenizer_class": "LlamaTokenizer" }""").EncodeConversation(text));

    [Fact]
    public void ABrokenConfiguration_IsBlamedByItsOwnName() => Assert.StartsWith(
        $"'{_folder["tokenizer_config.json"]}'", Assert.Throws<InvalidDataException>(() => LoadLlama("{")).Message);

    [Fact]
    public void MayChangeUnderNfc_MissesNoCharacterOrPair()
    {
        // Every character, and what would compose into it.
        IEnumerable<string> texts = Enumerable.Range(0, 0x30000)
            .Where(code => Rune.IsValid(code) && code != 0xFFFE)
            .Select(char.ConvertFromUtf32)
            .SelectMany(text => new[] { text, text.Normalize(NormalizationForm.FormD) });

        Assert.DoesNotContain(texts, text => !text.IsNormalized() && !Normalization.MayChangeUnderNfc(text));
        Assert.False(Normalization.MayChangeUnderNfc("café 你好 한국어 Привет ❤️ 😀"));
    }

    [SkippableTheory]
    [InlineData("tokenizer.json")]
    [InlineData("tokenizer.model")]
    [InlineData("tokenizer.json", "tokenizer.model")]
    public void SpecialTokens_GetTransformersIds_FromEitherFile(params string[] names)
    {
        string source = Path.Combine(Checkpoints(), "mistral");
        Array.ForEach(
            [.. names, "tokenizer_config.json"], name => File.Copy(Path.Combine(source, name), _folder[name]));
        TextTokenizer tokenizer = Load(_folder.Root);

        Assert.All(Cases(source, "special-token-cases.json"), item =>
            Assert.Equal(RealExportTests.Ids(item, "ids"), tokenizer.Encode(item.At("text").AsString()!)));
    }

    [SkippableFact]
    public void EveryFamilysTokenizer_GivesTheExpectedIds()
    {
        string[] folders =
            [.. Directory.GetDirectories(Checkpoints()).Where(folder => File.Exists($"{folder}/expected.json"))];

        Assert.NotEmpty(folders);
        Assert.All(folders, folder => Assert.Equal(
            Cases(folder, "expected.json").Select(item => RealExportTests.Ids(item, "input_ids")),
            Cases(folder, "expected.json").Select(item => Load(folder).EncodePrompt(item.At("prompt").AsString()!))));
    }

    public void Dispose() => _folder.Dispose();

    private static string Checkpoints()
    {
        string? root = Environment.GetEnvironmentVariable("ORTZIP_TEST_CHECKPOINTS");
        Skip.If(string.IsNullOrEmpty(root), "ORTZIP_TEST_CHECKPOINTS is not set.");
        return root;
    }

    private static JsonElement[] Cases(string folder, string name) =>
        [.. JsonFile.Read(Path.Combine(folder, name)).GetProperty("cases").EnumerateArray()];

    private static TextTokenizer Load(string folder) => TextTokenizer.Load(new ModelFiles("", folder));

    private TextTokenizer LoadLlama(string config)
    {
        File.WriteAllText(_folder["tokenizer.json"], Llama);
        File.WriteAllText(_folder["tokenizer_config.json"], config);
        return Load(_folder.Root);
    }
}
